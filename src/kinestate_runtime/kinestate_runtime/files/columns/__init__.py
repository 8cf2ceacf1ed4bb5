"""What the columns of a table mean, and which of them an input reads."""
