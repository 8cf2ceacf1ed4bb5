"""What is done at every sample, in compiled code."""
