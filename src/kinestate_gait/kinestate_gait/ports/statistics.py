"""The running counts, means and variability of the strides."""

import collections
import math
from typing import Any

from kinestate_gait.samples import Stride

_AVERAGED = (
    *("duration", "stance_share", "length", "cadence", "speed", "swing_time", "stance_time"),
    *("clearance", "strike_pitch", "toe_off_pitch"),
)
_RECENT, _DOUBTED = 12, 9  # strides, and how many unmeasured ones among them are worth a warning


class _Moments:
    """The mean and the sample's standard deviation, by Welford's recursion."""

    def __init__(self) -> None:
        self._count, self._mean, self._squares = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        self._count += 1
        step = value - self._mean
        self._mean += step / self._count
        self._squares += step * (value - self._mean)

    def total(self) -> float | None:
        return self._mean * self._count if self._count else None

    def mean(self) -> float | None:
        return self._mean if self._count else None

    def deviation(self) -> float | None:
        return math.sqrt(self._squares / (self._count - 1)) if self._count > 1 else None


class StrideStatistics:
    """Sums up strides in constant memory. `terrains` counts them by terrain."""

    def __init__(self) -> None:
        self.terrains = collections.Counter[str]()
        self._moments = {name: _Moments() for name in (*_AVERAGED, "rise")}
        self._unmeasured = collections.deque[bool](maxlen=_RECENT)

    def add(self, stride: Stride) -> None:
        """Count a stride, with whatever was measured of it."""
        self.terrains[stride.terrain.value] += 1
        self._unmeasured.append(stride.length is None)
        for name, moments in self._moments.items():
            if (value := getattr(stride, name)) is not None:
                moments.add(value)

    def mostly_unmeasured(self) -> bool:
        """Return whether most of the latest strides have no length."""
        return sum(self._unmeasured) >= _DOUBTED

    def summary(self) -> dict[str, Any]:
        """Return the entries of `summary.json`. What no stride gave is None."""
        return {
            "strides": self.terrains.total(),
            "terrain": dict(self.terrains),
            "distance": self._moments["length"].total(),
            "climb": self._moments["rise"].total(),
            **{f"mean_{name}": self._moments[name].mean() for name in _AVERAGED},
            **{f"sd_{name}": self._moments[name].deviation() for name in _AVERAGED},
        }
