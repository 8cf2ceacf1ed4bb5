"""The robust method: each sensor is tested against what is known exactly."""
