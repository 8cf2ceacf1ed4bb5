"""What is done once a step, on the history of the last strides."""
