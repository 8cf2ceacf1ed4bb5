# One foot's move from a footfall to the next, sent early in the stance that ends it.
std_msgs/Header header

uint8 UNKNOWN=0  # the stride cannot be trusted
uint8 LEVEL=1
uint8 RAMP_UP=2
uint8 RAMP_DOWN=3
uint8 STAIRS_UP=4
uint8 STAIRS_DOWN=5
uint8 terrain

# What was measured. The fields of the rest are zero.
bool timing_known  # duration and stance_share; false for the first stride after a rest
bool path_known    # length, rise and turn
bool slope_known

float64 duration      # from heel strike to heel strike, s
float64 stance_share  # the part of the duration spent on the ground
float64 length        # horizontal distance, m
float64 rise          # height gained, m
float64 turn          # change of heading, rad, positive to the left
float64 slope         # of the ground under the foot, rad, positive uphill
