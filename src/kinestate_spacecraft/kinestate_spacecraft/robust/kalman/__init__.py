"""The multiplicative Kalman filter of attitude, rate, inertia, bias and disturbance."""
