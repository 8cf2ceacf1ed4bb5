"""What the command line does without ROS: replay, calibrate and simulate."""
