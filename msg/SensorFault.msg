# A foot-force sensor's fault has appeared, changed its kind or cleared.

uint8 NONE=0          # healthy again
uint8 OFFSET=1        # size: the offset
uint8 DRIFT=2         # size: the drift per second
uint8 FROZEN=3        # size: the value that it is stuck at
uint8 GAIN=4          # size: the factor
uint8 SATURATION=5    # size: the ceiling
uint8 DROPOUT=6       # silent, NaN or absurd
uint8 REVERSED=7      # the sign is wrong
uint8 UNCLASSIFIED=8  # beyond the paper's threshold; size: the filtered fault
uint8 INCONSISTENT=9  # the sensors disagree with the IMU; size: the excess force
uint8 MISWIRED=10     # each raised foot reads load that the other lacks; size: that load
uint8 SPIKE=11        # one sample that the IMU did not feel; size: the reading

std_msgs/Header header         # the stamp of the sample that showed it
string sensor                  # such as r_fl or l_tx; empty where no single one can be blamed
uint8 kind
float64 size                   # in the sensor's unit, N or N m
builtin_interfaces/Time onset  # when it is thought to have begun
