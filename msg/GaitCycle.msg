# What a controller needs before the foot lands, at every IMU sample. It uses no later sample.
std_msgs/Header header

# What is known. The fields of the rest are zero.
bool cycle_known  # cycle and cadence; false while the wearer stands, and until the first heel strike
bool speed_known

float64 cycle    # the share of the stride since heel strike, 0 to 1
float64 cadence  # strides per second; 120 times this is steps per minute
float64 speed    # the wearer's over the ground, m/s; zero while standing

# The ground of the step under way, with the codes of Stride. It changes late in the swing.
uint8 UNKNOWN=0
uint8 LEVEL=1
uint8 RAMP_UP=2
uint8 RAMP_DOWN=3
uint8 STAIRS_UP=4
uint8 STAIRS_DOWN=5
uint8 terrain
