"""What the sines do not explain: a sudden change, and whatever stands still."""
