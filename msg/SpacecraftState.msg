# The spacecraft estimator's state. Vectors and the inertia are in body axes.
# The paper method has no uncertainty, bias or disturbance, and leaves those fields at zero.

# The stamp of the sample, and the body frame.
std_msgs/Header header

# Body to inertial.
geometry_msgs/Quaternion attitude
# Of the attitude about the body axes, row by row, rad^2.
float64[9] attitude_covariance

# Angular rate, rad/s.
geometry_msgs/Vector3 rate
# Gyro reading minus true rate, rad/s.
geometry_msgs/Vector3 gyro_bias
# Steady external torque that the inputs do not report, N m.
geometry_msgs/Vector3 disturbance

# Matrix entries xx, yy, zz, xy, xz, yz with the wheels locked, kg m^2. Always physical.
float64[6] inertia
# Standard deviation of each of them, kg m^2.
float64[6] inertia_sigma
# Whether the data so far fix each of them. Do not use a term for which this is false.
bool[6] observable

# How many steps of the inertia have been found, and when the last one happened.
uint32 steps
builtin_interfaces/Time last_step
