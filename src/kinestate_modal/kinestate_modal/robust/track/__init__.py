"""From frame to frame: an extended Kalman filter on decaying sines and a constant."""
