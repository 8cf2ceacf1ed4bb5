"""The records that compiled code reads and writes, laid out in one buffer so that it can be saved.

Inside, every reading has its zero removed and is divided by `Feet.scale`, so all are in newtons.
The level frame has its origin at the CoM, z up and x along the base's heading.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_biped.common.feet import Feet
from kinestate_biped.params import BipedParams
from kinestate_core.jit import compilable

Record = Any
"""One element of a structured array, with its fields as attributes."""
Records = NDArray[Any]

SWINGS = 8
"""How many past swings a sensor remembers."""
MOMENT_STEPS, MOMENT_TERMS = 4, 16
"""How many steps the finer balance of moments remembers, and how many terms it has."""

# A packed sample: these, then each foot's readings.
ACCEL, GYRO, ATTITUDE, SOLES, COM, READINGS = 0, 3, 6, 10, 24, 27
# The parts that a sample has, as bits.
HAS_ACCEL, HAS_GYRO, HAS_ATTITUDE, HAS_SOLES, HAS_COM = 1, 2, 4, 8, 16
# A packed estimate: these, then one run of values per sensor, then the points' virtual forces.
ZMP, HAS_ZMP, MASS, EXCESS, INCONSISTENT, AIR, PARTS, HEAD = 0, 3, 4, 5, 6, 7, 9, 10
MEASURED, PRESENT, RECOVERED, VIRTUAL, SIGMA, SIZE, KIND, RUNS = range(8)

_SHARES = (
    "sensor_noise dead_band air_noise air_allowance pull_allowance total_noise moment_noise "
    "twist_noise total_allowance moment_allowance"
)
_PLAIN = "weight imu_time_constant repeat_time clearance settle_time gain_allowance"


def _record(
    numbers: str, flags: str = "", indices: str = "", **arrays: int | tuple[int, ...]
) -> np.dtype[Any]:
    fields: list[Any] = [(name, float) for name in numbers.split()]
    fields += [(name, float, shape) for name, shape in arrays.items()]
    fields += [(name, int) for name in indices.split()]
    return np.dtype(fields + [(name, bool) for name in flags.split()], align=True)


_TUNING = _record(f"{_SHARES} {_PLAIN} mass unseen_lever", com_position=3)
# Names that end in _since, or start with last_, are times on `clock`; _time is a duration.
_ROBOT = _record(
    # body.py
    "clock imu_age height "
    # balance.py
    "mass trusted_mass weighed excess per_moment steady_accel shake excess_time moment_time "
    "suspect_since last_suspect last_loaded payload_time last_payload payload_step "
    # gains.py
    "last_air since_row in_air last_landed steps",
    flags="has_imu has_soles has_com inconsistent changed",
    up=3,
    axes=(3, 3),  # the level frame's, in the base frame
    com=3,
    level_com=3,  # from the IMU
    rate=3,  # the base's, in level axes
    raw_accel=3,
    accel=(2, 3),  # after each low-pass stage
    target=(2, 3),  # the nominal wrench, smoothed as the residuals are
    soles=(2, 3),
    sole_axes=(2, 2, 3),
    clearance=2,
    lifted=2,
    air_time=2,
    bias=2,  # the ZMP's steady error
    rows=2,  # in `gram`, of this step and the last
)
_SENSOR = _record(
    # constants; per unit reading, the force and its first moments in the sole frame
    "scale zero force moment_x moment_y "
    # body.py and virtual.py; the levers are those moments in the level frame
    "raw reading lever_x lever_y virtual "
    # recovery.py
    "value sigma expected spread miss "
    # flat.py: the flat stretch, the freeze, the run of equal values, the ceiling
    "smooth before slow_virtual level fell flat_time flat_since flat_step "
    "virtual_low virtual_high expected_low expected_high first_miss best_miss scatter top "
    "stuck_time stuck_level stuck_since free_time "
    "previous repeat_time repeat_run repeats quiet_samples plateau_excess run_value "
    "ceiling ceiling_since plateau plateau_since plateau_votes over_time "
    "crest crest_since crest_step crest_visits "
    # swing.py
    "offset offset_sigma offset_time offset_since slope slope_sigma last_zero last_clean "
    "swing_start swing_wait swings swings_fitted "
    # gains.py and torques.py
    "gain gain_since votes "
    # verdict.py
    "kind size onset absent_since present_time pull_time pull_since mirror_time agree_time "
    "doubt_time",
    flags=(
        "pushes present seen absent rebuilt stuck exact rose goes_negative capped dipped "
        "on_crest saturated clipped has_offset pulled zero_in_air doubted"
    ),
    indices="side",
    sums=5,  # of 1, t, y, t² and t y over this swing
    history=(SWINGS, 4),
    filtered=2,
)
_POINT = _record("x y level_x level_y level_z stiffness force")
_AXIS = _record(  # moments.py
    "readable_time since_row step",
    indices="index",
    stages=(3, MOMENT_TERMS),  # after each low-pass
    gram=(MOMENT_STEPS, MOMENT_TERMS, MOMENT_TERMS),  # normal equations, the latest step first
    durations=MOMENT_STEPS,  # of the evidence in each
    lost=MOMENT_STEPS,  # and of the walking that gave none
    soles=2,  # where they last were
)


class State(NamedTuple):
    """Everything that a step works on, for s sensors and k = 3 + s balance equations.

    Attributes:
        memory: The buffer that holds the next six.
        robot: One record of the body and of the tests that concern all sensors.
        sensors: A record per sensor, left foot first.
        points: A record per contact point, left foot first.
        residuals: (3, 2, k) three kinds of balance error, after each of two low-pass stages.
        gram: (2, 2, s + 4, s + 4) normal equations of the gains, for this step and the last.
        axes: A record for level x and for y if the feet measure torques, else none.
        backup: A copy of `memory` from before the step.
        tuning: One record of parameters, in SI units.
        maps: (c, n + c) `Feet.sense`, scaled, beside `Feet.twist`.
        work: Three square matrices of scratch space.
    """

    memory: Records
    robot: Records
    sensors: Records
    points: Records
    residuals: Records
    gram: Records
    axes: Records
    backup: Records
    tuning: Records
    maps: Records
    work: Records


def new_state(params: BipedParams, feet: Feet) -> State:
    """Return the state of an estimator that has seen nothing."""
    count, number = len(feet.names), np.dtype(float)
    parts: list[tuple[np.dtype[Any], tuple[int, ...]]] = [
        (_ROBOT, (1,)),
        (_SENSOR, (count,)),
        (_POINT, (2 * len(feet.points),)),
        (number, (3, 2, 3 + count)),
        (number, (2, 2, count + 4, count + 4)),
        (_AXIS, (2 if feet.kind == "wrench" else 0,)),
    ]
    ends = np.cumsum([dtype.itemsize * int(np.prod(shape)) // 8 for dtype, shape in parts])
    memory = np.zeros(ends[-1], np.int64)
    robot, sensors, points, residuals, gram, axes = (
        block.view(dtype).reshape(shape)
        for block, (dtype, shape) in zip(np.split(memory, ends[:-1]), parts, strict=True)
    )
    robot["mass"] = robot["trusted_mass"] = params.mass * params.weight_scale
    robot["up"] = (0.0, 0.0, 1.0)
    for never in ("last_air", "last_suspect", "last_loaded", "last_payload", "payload_step"):
        robot[never] = -1e9
    fz, tx, ty = np.tile(feet.to_wrench * feet.scale, 2)
    sensors["force"], sensors["moment_x"], sensors["moment_y"] = fz, -ty, tx
    sensors["scale"], sensors["pushes"], sensors["gain"] = np.tile(feet.scale, 2), fz > 0, 1.0
    sensors["side"] = np.repeat([0, 1], count // 2)
    zeros = feet.per_sensor(params.cell_zeros, params.wrench_zeros)
    sensors["zero"] = 0.0 if zeros is None else zeros
    points["x"], points["y"] = np.tile(feet.points.T, 2)
    axes["index"] = range(len(axes))
    maps = np.hstack([feet.sense / feet.scale[:, None], feet.twist])
    size = max(count + 4, MOMENT_TERMS)
    work, tuning = np.zeros((3, size, size)), np.zeros(1, _TUNING)
    tune(tuning, params, feet)
    return State(
        memory, robot, sensors, points, residuals, gram, axes, memory.copy(), tuning, maps, work
    )


def tune(tuning: Records, params: BipedParams, feet: Feet) -> None:
    """Write the parameters into their record."""
    for name in _SHARES.split():
        tuning[name] = getattr(params, name) * params.weight
    for name in (*_PLAIN.split(), "com_position"):
        tuning[name] = getattr(params, name)
    tuning["mass"] = params.mass * params.weight_scale
    # A foot that measures fz alone does not say where on the sole the force acts.
    tuning["unseen_lever"] = feet.points.std(axis=0).max() / 2 if feet.kind == "force" else 0.0


@compilable
def blend(dt: float, time_constant: float) -> float:
    """Return the weight of a new value in a first-order low-pass. A step of 0 restarts it."""
    return dt / (time_constant + dt) if dt > 0 else 1.0
