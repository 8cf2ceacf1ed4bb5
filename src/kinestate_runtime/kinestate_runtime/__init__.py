"""Runs an estimator live on ROS 2 topics or on a recording, and reports the result."""
