"""Type aliases and physical constants."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""Hamilton, in the order x, y, z, w."""
Table = dict[str, NDArray[Any]]
"""Columns by name, with rows along the first axis. `t` is in seconds."""

GRAVITY = 9.80665
"""Standard gravity, m/s²."""
