# One mode of a structure. The deflection is the sum over the modes of the coefficient times the
# shape, as the model gives it.

float64 coefficient
float64 coefficient_sigma
float64 rate             # of the coefficient, 1/s
float64 predicted        # the coefficient, prediction_horizon later
float64 predicted_sigma

float64 omega        # damped frequency, rad/s
float64 omega_sigma  # that of the prior band unless the mode is identified
float64 alpha        # decay rate, 1/s
float64 alpha_sigma
float64 shift        # change of omega since it was first identified, as a share; 0 if none

# Whether omega can be relied on, or why not.
uint8 IDENTIFIED=0
uint8 TOO_WEAK=1     # so far, it hardly stands out from the noise
uint8 UNSEEN=2       # the shape does not move what the sensors see
uint8 ALIASED=3      # the frame rate gives it a twin inside its band
uint8 AMBIGUOUS=4    # its shape is not the model's, and no decay has been seen yet
uint8 OUT_OF_BAND=5  # it lies beyond the band, at whose edge omega is held
uint8 status
