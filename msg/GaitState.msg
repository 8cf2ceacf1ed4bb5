# One foot at one IMU sample. The frame is the world: z up, with the origin and heading that the
# foot had at the start. Foot axes are x forward, y left, z up.
std_msgs/Header header

uint8 SWING=0
uint8 INITIAL_CONTACT=1
uint8 MID_STANCE=2
uint8 TERMINAL_STANCE=3
uint8 phase

# The change of contact at this sample. Any landing is a heel strike, even one on the toe.
uint8 NO_EVENT=0
uint8 HEEL_STRIKE=1
uint8 TOE_OFF=2
uint8 event

# The heel and toe cells. Unless they are OK, the phase comes from the IMU.
uint8 FORCE_OK=0
uint8 FORCE_ABSENT=1
uint8 FORCE_STUCK=2
uint8 FORCE_LOADED_IN_SWING=3
uint8 force_status

bool still        # the foot is at rest
bool slope_known  # false before the first foot-flat, and with the paper's method

# Z-Y-X Euler angles in rad. Toe up is negative pitch. Nothing observes yaw, so it drifts.
float64 roll
float64 pitch
float64 yaw

# The paper's method leaves the rest at zero.
float64 pitch_sigma              # rad
float64 slope                    # of the ground at the latest foot-flat, rad, positive uphill
geometry_msgs/Point position     # of the IMU by dead reckoning, m
geometry_msgs/Vector3 gyro_bias  # in foot axes, rad/s
