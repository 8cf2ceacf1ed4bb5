"""From a scan to a frame: what it says of the coefficients and of its own pose."""
