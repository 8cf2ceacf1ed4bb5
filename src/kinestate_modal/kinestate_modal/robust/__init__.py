"""The default method, in four stages: measure, track, identify and watch."""
