"""A simulated foot with an IMU and two load cells, on any route. It shares no estimation code.

The foot rocks about its heel on landing and about its toe on leaving, and flies between the two
on a minimum-jerk path. The IMU's readings are the derivatives of that motion.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from kinestate_core.types import GRAVITY, Array, Table, Vector

_HEEL, _TOE = np.array([-0.12, 0.0, -0.06]), np.array([0.09, 0.0, -0.06])  # from the IMU, m
_RINGING, _RING_TIME = 2 * math.pi * 22, 0.07  # of the heel-strike impact, rad/s and s
_PHASES = np.array(["swing", "initial_contact", "mid_stance", "terminal_stance"])


@dataclass(frozen=True, kw_only=True)
class Step:
    """A stance, and the swing that follows it.

    Attributes:
        stance: Seconds on the ground, without the pause.
        swing: Seconds in the air.
        length: Horizontal distance to the next footfall, m.
        push: How far the heel rises before toe-off, rad.
        strike: How far the toe is raised on landing, rad; negative for a landing on the toe.
        impact: Peak acceleration of the landing, m/s².
        clearance: Extra height in mid-swing, m.
        pause: Seconds of standing added to the stance.
        rise: Height of the next footfall above this one, m.
        slope: Of the ground there, rad, positive uphill.
        turn: Change of heading, rad.
        loaded: Whether the foot bears weight there.
        terrain: The true label; empty for a move that is not a stride.
        give: How far the shoe sinks in mid-stance, m. It rocks too, so the foot never rests.
    """

    stance: float
    swing: float
    length: float
    push: float
    strike: float
    impact: float
    clearance: float = 0.04
    pause: float = 0.0
    rise: float = 0.0
    slope: float = 0.0
    turn: float = 0.0
    loaded: bool = True
    terrain: str = "level"
    give: float = 0.0

    def on_ramp(self, slope: float) -> "Step":
        """Return the same step on ground that slopes by this many rad."""
        length, rise = self.length * math.cos(slope), self.length * math.sin(slope)
        terrain = "level" if slope == 0 else "ramp_up" if slope > 0 else "ramp_down"
        return replace(self, length=length, rise=rise, slope=slope, terrain=terrain)

    def on_stairs(self, riser: float) -> "Step":
        """Return a step over two stairs, each this many metres high; negative goes down."""
        terrain, strike = ("stairs_up", 0.08) if riser > 0 else ("stairs_down", -0.3)
        shape = replace(self, length=0.58, push=0.6, strike=strike, clearance=0.08)
        return replace(shape, rise=2 * riser, terrain=terrain)

    def on_the_spot(self, turn: float) -> "Step":
        """Return a small step that turns by this many rad."""
        return replace(self, length=0.2, push=0.3, strike=0.05, impact=5.0, turn=turn, terrain="")


SPEEDS = {
    "slow": Step(stance=1.05, swing=0.55, length=0.95, push=0.8, strike=0.25, impact=12.0),
    "normal": Step(stance=0.7, swing=0.44, length=1.35, push=1.1, strike=0.4, impact=30.0),
    "fast": Step(stance=0.53, swing=0.39, length=1.7, push=1.3, strike=0.5, impact=50.0),
}
RUNS = {
    "jog": Step(stance=0.32, swing=0.48, length=2.0, push=1.1, strike=0.3, impact=60.0, give=0.005),
    "run": Step(stance=0.24, swing=0.48, length=3.2, push=1.2, strike=0.2, impact=90.0, give=0.006),
}


@dataclass(frozen=True, kw_only=True)
class Rig:
    """The wearer and the sensors.

    Attributes:
        mass: Of the wearer, kg.
        rate: Samples per second.
        jitter: How uneven the sample times are, as a share of the period.
        gyro_bias: In rad/s.
        gyro_noise: Density, rad/√s.
        accel_noise: Density, m/s/√s.
        scale_error: Standard deviation of each axis's gain.
        force_noise: Per sample, N.
        variety: Standard deviation of timing and rocking from step to step, as a share.
        gyro_range: At which each axis clips, rad/s; likewise `accel_range`, m/s².
        accel_delay: How much later than the gyro the accelerometer reports, s.
        burst: Seconds between a radio's packets, whose samples are stamped as they arrive.
    """

    mass: float = 75.0
    rate: float = 100.0
    jitter: float = 0.0
    gyro_bias: Vector = (0.006, -0.012, 0.004)
    gyro_noise: float = 3e-4
    accel_noise: float = 3e-3
    scale_error: float = 0.003
    force_noise: float = 2.0
    variety: float = 0.03
    gyro_range: float = math.inf
    accel_range: float = math.inf
    accel_delay: float = 0.0
    burst: float = 0.0


@dataclass(frozen=True)
class Walk:
    """A simulated recording.

    Attributes:
        recording: `t`, `gx` to `az`, `heel` and `toe`.
        truth: For each sample: `t`, `roll`, `pitch`, `yaw`, `x`, `y`, `z`, `slope`, `phase`, and
            the `terrain` of the latest step.
        steps: As they were taken.
        landings: When each of them ended, s.
    """

    recording: Table
    truth: Table
    steps: Sequence[Step]
    landings: Array


def _ease(t: Array, start: Array | float, end: Array | float) -> Array:
    """Go from 0 to 1 with minimum jerk."""
    u = np.clip((t - start) / (end - start), 0, 1)
    return np.asarray(u**3 * (10 - 15 * u + 6 * u * u))


class _Route:
    """The foot's exact motion. Index k is footfall k, the stance on it and the swing off it."""

    def __init__(self, steps: Sequence[Step]) -> None:
        steps = [*steps, replace(steps[-1], pause=1e3)]
        self._column = {
            name: np.array([getattr(s, name) for s in steps]) for name in vars(steps[0])
        }
        stance, swing, turn = (self._column[name] for name in ("stance", "swing", "turn"))
        period = stance + self._column["pause"] + swing
        self.landing = np.r_[0.0, np.cumsum(period)] - 0.3 * stance[0]
        self.flat, self.toe_off = self.landing[:-1] + 0.17 * stance, self.landing[1:] - swing
        self.heel_off = self.toe_off - 0.42 * stance
        self.yaw = np.r_[0.0, np.cumsum(turn)]
        course, length = self.yaw[:-1] + turn / 2, self._column["length"]
        moves = np.c_[length * np.cos(course), length * np.sin(course), self._column["rise"]]
        self.place = np.r_[np.zeros((1, 3)), np.cumsum(moves, axis=0)]
        self.slope, self.strike, self.impact = (
            np.r_[0.0, self._column[name]] for name in ("slope", "strike", "impact")
        )
        self.loaded = np.r_[True, self._column["loaded"]]
        self._ground = Rotation.from_euler("ZY", np.c_[self.yaw, -self.slope])

    def index(self, t: Array) -> Array:
        return np.asarray(np.searchsorted(self.landing, t, "right") - 1)

    def pose(self, t: Array) -> tuple[Array, Rotation]:
        """Return the IMU's position in m and the rotation from foot to world."""
        k = self.index(t).astype(int)
        landed, lifted, lands = self.landing[k], self.toe_off[k], self.landing[k + 1]
        flight = _ease(t, lifted, lands)
        arc = np.sin(np.pi * np.clip((t - lifted) / (lands - lifted), 0, 1)) ** 4
        push, peak = self._column["push"][k], lifted + 0.08 * (lands - lifted)
        rock = self.strike[k] * (_ease(t, landed, self.flat[k]) - 1)
        rock += push * _ease(t, self.heel_off[k], peak)
        rock -= (push + self.strike[k + 1]) * _ease(t, peak, lands)
        borne = np.pi * np.clip((lifted - t) / self._column["stance"][k], 0, 1)
        sunk = self._column["give"][k] * np.sin(borne) ** 4
        yaw, slope = (a[k] + flight * (a[k + 1] - a[k]) for a in (self.yaw, self.slope))
        sway = 0.1 * push * arc
        foot = Rotation.from_euler("ZYX", np.c_[yaw + sway, rock - slope, -sway])

        def rocked(footfall: Array, on_toe: Array) -> Array:
            pivot = np.where(on_toe[:, None], _TOE, _HEEL)
            ground = self._ground[footfall]
            return np.asarray(self.place[footfall] + ground.apply(pivot) - foot.apply(pivot))

        here = rocked(k, (t > self.flat[k]) | (self.strike[k] < 0))
        position = here + flight[:, None] * (rocked(k + 1, self.strike[k + 1] < 0) - here)
        since = np.minimum(t - landed, _RING_TIME)
        ring = np.sin(np.pi * since / _RING_TIME) ** 3 * np.sin(_RINGING * since)
        position[:, 2] += self._column["clearance"][k] * arc - sunk
        position[:, 2] += self.impact[k] / (2 * _RINGING**2) * ring
        return position, foot * Rotation.from_rotvec(np.outer(sunk * np.cos(borne), [0, 10, 0]))

    def sensed(self, t: Array) -> tuple[Array, Rotation, Array, Array]:
        """Return the pose, and the angular rate and specific force in foot axes."""
        h = 5e-4
        (before, was), (position, foot), (after, will) = (self.pose(t + dt) for dt in (-h, 0.0, h))
        gyro = (was.inv() * will).as_rotvec() / (2 * h)
        accel = foot.inv().apply((before - 2 * position + after) / h**2 + [0, 0, GRAVITY])
        return position, foot, gyro, accel

    def loads(self, t: Array) -> tuple[Array, Array]:
        """Return heel and toe load as shares of the body's weight."""
        k = self.index(t).astype(int)
        landed, flat, heel_off, lifted = (
            a[k] for a in (self.landing, self.flat, self.heel_off, self.toe_off)
        )
        ramp = flat - landed
        total = np.sin(np.pi / 2 * np.clip(np.minimum(t - landed, lifted - t) / ramp, 0, 1))
        standing = _ease(t, flat + 0.5, flat + 1) * (1 - _ease(t, heel_off - 1, heel_off - 0.5))
        total *= (1.1 - 0.6 * standing) * self.loaded[k]
        forward = 0.5 * (_ease(t, flat - ramp / 3, flat + ramp))
        forward += 0.5 * _ease(t, heel_off - ramp, heel_off + ramp / 3)
        forward = np.where(self.strike[k] < 0, np.maximum(forward, 1 - forward), forward)
        return total * (1 - forward), total * forward

    def phase(self, t: Array) -> Array:
        k = self.index(t).astype(int)
        passed = 1 + sum((t >= a[k]).astype(int) for a in (self.flat, self.heel_off, self.toe_off))
        return np.asarray(_PHASES[passed % 4 * self.loaded[k]])


def walk(steps: Sequence[Step], rig: Rig | None = None, seed: int = 0) -> Walk:
    """Take these steps, from standing to standing."""
    rig, random = rig or Rig(), np.random.default_rng(seed)
    varied = ("stance", "swing", "push", "strike", "impact")
    steps = [
        replace(s, **{name: getattr(s, name) * random.normal(1, rig.variety) for name in varied})
        for s in steps
    ]
    route = _Route(steps)
    count = int((route.landing[-2] + 1.5) * rig.rate)
    t = np.round((np.arange(count) + rig.jitter * random.random(count)) / rig.rate, 6)

    position, foot, gyro, accel = route.sensed(t)
    if rig.accel_delay:
        accel = route.sensed(np.maximum(t - rig.accel_delay, 0))[3]
    imu = np.c_[gyro, accel] * random.normal(1, rig.scale_error, 6) + [*rig.gyro_bias, 0, 0, 0]
    density = np.repeat([rig.gyro_noise, rig.accel_noise], 3)
    imu += density * math.sqrt(rig.rate) * random.normal(size=imu.shape)
    ranges = np.repeat([rig.gyro_range, rig.accel_range], 3)
    imu, stamps = imu.clip(-ranges, ranges), _on_arrival(t, rig.burst) if rig.burst else t
    recording = {"t": stamps, **dict(zip(("gx", "gy", "gz", "ax", "ay", "az"), imu.T, strict=True))}
    for name, share in zip(("heel", "toe"), route.loads(t), strict=True):
        recording[name] = rig.mass * GRAVITY * share + random.normal(0, rig.force_noise, count)

    k, pose = route.index(t).astype(int), np.c_[foot.as_euler("ZYX"), position]
    truth = {"t": t, **dict(zip(("yaw", "pitch", "roll", "x", "y", "z"), pose.T, strict=True))}
    terrain = np.array(["", *(step.terrain for step in steps)])
    truth |= {"slope": route.slope[k], "phase": route.phase(t), "terrain": terrain[k]}
    return Walk(recording, truth, steps, route.landing[1:-1])


def _on_arrival(t: Array, burst: float) -> Array:
    """Return when the next packet brings each sample, 0.1 ms after the one before it."""
    packet = np.floor(t / burst + 1e-9)
    place = np.arange(len(t)) - packet.searchsorted(packet)
    return np.asarray(np.round(burst * (packet + 1) + 1e-4 * place, 6))


def after_standing(steps: Sequence[Step], seconds: float = 2.0) -> list[Step]:
    """Return the steps with a pause before the first."""
    return [replace(steps[0], pause=seconds), *steps[1:]]
