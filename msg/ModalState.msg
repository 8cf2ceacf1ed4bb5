# A flexible structure at the stamp of a cloud. The frame is the structure's.
std_msgs/Header header

Mode[] modes                  # in the model's order
float64[] covariance          # of the coefficients, row by row
float64 prediction_horizon    # s

uint32 points_used            # 0 if this state is only a prediction
float64 condition             # of the modal correlation matrix; 0 if no point was used
