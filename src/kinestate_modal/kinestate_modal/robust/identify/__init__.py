"""Frequencies and damping, fitted to a window of frames."""
