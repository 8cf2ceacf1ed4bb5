"""Accuracy campaigns and speed measurements. They print figures; they are not tests."""
