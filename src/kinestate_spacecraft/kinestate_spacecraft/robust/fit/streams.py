"""Each stream's readings without their spikes, and all of them on one even grid of times."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core.jit import compilable, compiled
from kinestate_core.records import Records
from kinestate_core.rotations import conjugate, cross, multiply, to_rotvec
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, plus, quaternion, store
from kinestate_spacecraft.common.scatter import FEWEST, of_one_sign, variance
from kinestate_spacecraft.robust.job import Work

_SPIKE = 5.0  # sigma, which white noise passes once in two million readings
_HOLE = 3.5  # usual intervals: two lost readings in a row are bridged, and three are not


class Stream(NamedTuple):
    """Readings at their own times.

    Attributes:
        t: Seconds.
        values: One row for each.
        period: The typical interval.
        longest: The longest interval that is interpolated across.
    """

    t: Array
    values: Array
    period: float
    longest: float

    def at(self, times: Array) -> Array:
        """Return the cubic through the nearest readings at rising times, or NaN in a hole."""
        out = np.empty((len(times), self.values.shape[1]))
        _interpolate(self.t, self.values, self.longest, times, out)
        return out


class Timing(NamedTuple):
    """How late each stream is against the gyro, in seconds; a torque acts later than its stamp."""

    wheels: float = 0.0
    attitude: float = 0.0
    torque: float = 0.0
    lag: float = 0.0


class Grid(NamedTuple):
    """What acts on the body at each time of the grid, in body axes.

    Attributes:
        wheels: Their momentum; NaN where the actuation is not known.
        impulse: The integral of the torque as it acts.
        lagged_again: The same behind a second lag, for the derivative by the lag.
        attitude: Quaternions; NaN where there is none.
    """

    wheels: Array
    impulse: Array
    lagged_again: Array
    attitude: Array


class Streams(NamedTuple):
    """A run of rows as streams, of which any may be missing.

    Attributes:
        t: Each row's time, with the gaps closed up.
        times: The grid.
        unknown: Where on the grid the actuation is not known.
        gyro: rad/s.
        attitude: Quaternions.
        angle: The integral of the attitude's own rate, in body axes and without its jumps.
        wheels: N m s.
        impulse: The integral of the torque at each row, N m s.
    """

    t: Array
    times: Array
    unknown: Records
    gyro: Stream | None
    attitude: Stream | None
    angle: Stream | None
    wheels: Stream | None
    impulse: Array | None

    @property
    def step(self) -> float:
        """The grid's step in seconds."""
        return float(self.times[1] - self.times[0])

    def grid(self, timing: Timing) -> Grid:
        """Return the actuation and the attitude at the grid's times."""
        times = self.times
        impulse = again = np.zeros((len(times), 3))
        wheels = self.wheels.at(times + timing.wheels) if self.wheels else impulse.copy()
        wheels[self.unknown] = math.nan
        if self.impulse is not None:
            stamped = times - timing.torque
            impulse = np.column_stack([np.interp(stamped, self.t, part) for part in self.impulse.T])
            _lag(impulse, timing.lag / self.step)
            _lag(again := impulse.copy(), timing.lag / self.step)
        if self.attitude:
            return Grid(wheels, impulse, again, self.attitude.at(times + timing.attitude))
        return Grid(wheels, impulse, again, np.full((len(times), 4), math.nan))

    def rates(self, timing: Timing) -> list[tuple[Array, bool]]:
        """Return the body's rate on the grid from each sensor, and whether that is the gyro."""
        found = [(self.gyro.at(self.times), True)] if self.gyro else []
        if self.angle:
            angle = self.angle.at(self.times + timing.attitude)
            rate = np.full_like(angle, math.nan)  # by central differences of fourth order
            rate[2:-2] = (8 * (angle[3:-1] - angle[1:-3]) - angle[4:] + angle[:-4]) / 12 / self.step
            found.append((rate, False))
        return found


def streams_of(rows: Records) -> Work[Streams | None]:
    """Return the rows as streams, or None if they hold too little."""
    driven, dt = rows["driven"].copy(), rows["dt"].copy()
    if driven.sum() < FEWEST:
        return None
    dt[rows["gap"]] = _HOLE * dt[driven].mean()
    t = np.cumsum(dt)
    gyro = _without_spikes(_stream(t, rows["gyro"]))
    yield
    wheels = _without_spikes(_stream(t, rows["new_wheels"]))
    yield
    attitude, angle = yield from _attitude(_stream(t, rows["attitude"]))
    periods = [stream.period for stream in (gyro, angle) if stream]
    if not periods:
        return None
    step = max(min(periods), (t[-1] - t[0]) / (2 * len(t)))
    times = t[0] + step * np.arange(int((t[-1] - t[0]) / step) + 1, dtype=float)
    unknown = np.interp(times, t, ~driven) > 0
    impulse = np.cumsum(rows["torque"] * (dt * driven)[:, None], axis=0)
    return Streams(
        t, times, unknown, gyro, attitude, angle, wheels, impulse if impulse.any() else None
    )


def _stream(t: Array, values: Array) -> Stream | None:
    read = np.flatnonzero(np.isfinite(values[:, 0]))
    if len(read) < FEWEST:
        return None
    intervals = np.sort(np.diff(t[read]))
    median, long = intervals[len(intervals) // 2], intervals[len(intervals) * 9 // 10]
    mean = np.minimum(intervals, _HOLE * long).mean()  # of stamps in bursts, the median is nothing
    return Stream(t[read], values[read], float(max(median, mean / 2)), float(_HOLE * long))


def _sound(t: Array, values: Array) -> Records:
    """Return the places of the readings that are no spikes."""
    sound = np.ones(len(t), bool)
    _hampel(values, math.sqrt(variance(t, values)), sound)
    return np.flatnonzero(sound)


def _without_spikes(stream: Stream | None) -> Stream | None:
    if stream is None:
        return None
    sound = _sound(stream.t, stream.values)
    return stream._replace(t=stream.t[sound], values=stream.values.take(sound, axis=0))


def _attitude(stream: Stream | None) -> Work[tuple[Stream | None, Stream | None]]:
    """Return the attitude and its angle. A jump or an outlier is a spike in the rate."""
    if stream is None:
        return None, None
    t, quaternions, rates = stream.t, of_one_sign(stream.values), np.empty((len(stream.t) - 1, 3))
    _mean_rates(t, quaternions, rates)
    yield
    middles = (t[1:] + t[:-1]) / 2
    sound = _sound(middles, rates)
    if len(sound) < len(rates):
        rates = Stream(middles[sound], rates[sound], stream.period, math.inf).at(middles)
    yield
    angle = np.cumsum(rates * np.diff(t)[:, None], axis=0)
    attitude = stream._replace(t=t[sound + 1], values=quaternions.take(sound + 1, axis=0))
    return attitude, stream._replace(t=t[1:], values=angle)


@compiled
def _mean_rates(t: Array, quaternions: Array, rates: Array) -> None:
    """Write the mean rate between readings: their rotation vector, less its coning term."""
    before = ZERO
    for k in range(len(rates)):
        back, dt = conjugate(quaternion(quaternions[k])), t[k + 1] - t[k]
        rate = plus(ZERO, 1 / dt, to_rotvec(multiply(back, quaternion(quaternions[k + 1]))))
        store(rates[k], plus(rate, -dt / 12, cross(before, rate)))
        before = rate


@compilable
def _median(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


@compiled
def _hampel(values: Array, sigma: float, sound: Records) -> None:
    """Flag readings far from the median of five, given the noise and the spread of those five."""
    for k in range(2, len(values) - 2):
        for i in range(3):
            a, b, c = values[k - 2, i], values[k - 1, i], values[k, i]
            d, e = values[k + 1, i], values[k + 2, i]
            m = _median(a, b, c, d, e)
            spread = _median(abs(a - m), abs(b - m), abs(c - m), abs(d - m), abs(e - m))
            if abs(c - m) > _SPIKE * (sigma + spread):
                sound[k] = False


@compiled
def _interpolate(t: Array, values: Array, longest: float, times: Array, out: Array) -> None:
    """Lagrange's cubic. A neighbour that is nearly at the same time would amplify the noise."""
    k, last = 0, len(t) - 1
    for n in range(len(times)):
        while k < last - 1 and t[k + 1] < times[n]:
            k += 1
        span = t[k + 1] - t[k]
        before, after = max(k - 1, 0), min(k + 2, last)
        while before > 0 and t[k] - t[before] < span / 8:
            before -= 1
        while after < last and t[after] - t[k + 1] < span / 8:
            after += 1
        x, a, b = (times[n] - t[k]) / span, (t[before] - t[k]) / span, (t[after] - t[k]) / span
        early = late = 0.0
        if a < 0 and b > 1:  # otherwise the stream ends here, and a straight line must do
            early = x * (x - 1) * (x - b) / (a * (a - 1) * (a - b))
            late = x * (x - 1) * (x - a) / (b * (b - 1) * (b - a))
        if span > longest or not -1e-6 <= x <= 1 + 1e-6:
            x = math.nan
        for i in range(values.shape[1]):
            start = values[k, i]
            rise = values[k + 1, i] - start
            out[n, i] = start + x * rise + early * (values[before, i] - start - a * rise)
            out[n, i] += late * (values[after, i] - start - b * rise)


@compiled
def _lag(values: Array, lag: float) -> None:
    """Pass values joined by straight lines through a first-order lag of this many steps."""
    if lag > 0:
        keep = math.exp(-1 / lag)
        for i in range(3):
            before, behind = values[0, i], 0.0
            for k in range(len(values)):
                behind = keep * behind + lag * (1 - keep) * (values[k, i] - before)
                before = values[k, i]
                values[k, i] -= behind
