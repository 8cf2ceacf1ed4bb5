"""From a scan to information on the modal coefficients."""
