# Every foot-force sensor of a biped at one moment. Each array has an entry per sensor, in N or N m.

std_msgs/Header header
string[] sensors           # left foot first: cells such as l_fl, or l_fz, l_tx and l_ty
float64[] measured         # 0 where there is no reading
float64[] recovered        # with the fault removed
float64[] sigma            # one sigma of recovered
float64[] virtual_reading  # from the IMU and the kinematics alone; empty without kinematics
uint8[] fault              # a kind of SensorFault
float64[] fault_size       # as the size of SensorFault
bool inconsistent          # the forces disagree with the IMU, and no known fault explains it
float64 mass               # as the feet weigh it, kg
