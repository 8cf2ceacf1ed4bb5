# What carries a biped. Its balance is used to judge the foot sensors only while it is on its feet.

uint8 UNKNOWN=0  # no IMU, no foot sensor, or the paper's method
uint8 ON_FEET=1
uint8 UNEVEN=2   # on its feet, on ground that is not one level plane
uint8 LEANING=3  # the feet bear the weight, but something else keeps the balance
uint8 HOISTED=4  # the feet do not bear the weight
uint8 FALLEN=5
uint8 STALLED=6  # the IMU and every force repeat their last values

std_msgs/Header header
uint8 state
