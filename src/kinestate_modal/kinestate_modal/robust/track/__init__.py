"""The filter that follows the modes from frame to frame."""
