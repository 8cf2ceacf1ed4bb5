# Written by kinestate params spacecraft.
/**:
  ros__parameters:
    # The Kalman filter with refits, or the published predictive filter. (robust or paper)
    method: "robust"

    # The wheels' joints in `wheel_speeds`, or their columns in a table, in rad/s.
    # wheel_names: []

    # Each wheel's spin axis in body axes, as x y z, one wheel after another.
    # wheel_axes: []

    # Each wheel's inertia about its spin axis, or one value for all. (1e-15 to 1e+06 kg m²)
    # wheel_inertias: []

    # The frame that the attitude is given in.
    inertial_frame: "world"

    # The body's frame.
    body_frame: "base_link"

    # Publish the body's pose in the inertial frame on `/tf`.
    publish_tf: false

    # First guess, as matrix entries xx yy zz xy xz yz. Left out, the robust method finds the size
    # from the data, and the paper method starts from 1 kg m². (-1e+12 to 1e+12 kg m²)
    # initial_inertia: []

    # First guess, as a quaternion x y z w. Left out, the first reading is taken. (-2 to 2)
    # initial_attitude: []

    # First guess. Left out, the first reading is taken. (-100 to 100 rad/s)
    # initial_rate: []

    # Noise of the attitude about each axis: twice that of a quaternion component. (1e-08 to 1 rad;
    # tunable)
    attitude_noise: 0.001

    # Noise of the gyro. (1e-09 to 10 rad/s; tunable)
    rate_noise: 0.001

    # Noise of the wheel momentum along each body axis. (0 to 1e+06 N m s; tunable)
    wheel_noise: 0.0

    # How far the torque applied scatters about the torque reported. (0 to 1e+06 N m; tunable)
    torque_noise: 0.0

    # How large the gyro's bias may be at the start. (0 to 1 rad/s)
    gyro_bias_sigma: 0.01

    # Relative uncertainty of the torque or wheel calibration. It passes straight into the inertia,
    # so it widens the reported sigma. (0 to 1; tunable)
    actuator_scale_sigma: 0.0

    # Paper method: the block of W for the rate's model error. Lower follows the sensors more.
    # (1e-09 to 1e+18 s⁴/rad²; tunable)
    rate_weight: 500000.0

    # Paper method: the block of W for the inertia's model error, times the squared mean moment of
    # the first guess. The default is the paper's 5e-4 for the paper's body. (1e-09 to 1e+18 s²;
    # tunable)
    inertia_weight: 15.9

    # Unit of the angular rate. (rad/s or deg/s)
    gyro_unit: "rad/s"

    # Roll, pitch and yaw of the IMU on the body: the rotation from sensor axes to body axes. (-6.3
    # to 6.3 rad)
    mounting_rpy: [0.0, 0.0, 0.0]

    # Where a message's time comes from. Use arrival for a driver that leaves stamps at zero.
    # (header or arrival)
    stamp_source: "header"

    # Longest pause in the data to integrate across. A slow input gets ten of its own periods.
    # (0.001 to 1e+06 s)
    max_gap: 0.5

    # How long a sample waits for the other topics' messages of the same moment. (0 to 60 s)
    max_wait: 0.05

    # A node that falls behind drops messages that have queued this long; 0 never drops. (0 to 3600
    # s; tunable)
    max_lag: 0.25

    # QoS of the subscriptions. Best effort matches any publisher; reliable loses nothing.
    # (best_effort or reliable)
    reliability: "best_effort"

    # Most marker updates per second. (0.01 to 100 Hz; tunable)
    marker_rate: 10.0

    # Other names for a table's columns, each as 'ours=theirs', such as 'gx=Gyro X'.
    # column_map: []
