"""Learns a robot's weight, zeros and noise from a recording of healthy walking.

It only ever tightens an allowance, so it cannot hide a fault that the defaults would find.
"""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_biped.common.body import observe_sample
from kinestate_biped.common.feet import Feet
from kinestate_biped.common.packing import Packer, richest_kind
from kinestate_biped.common.state import State, blend
from kinestate_biped.estimator import BipedEstimator
from kinestate_biped.paper.distribution import lateral_offset
from kinestate_biped.params import SAME_ROBOT, BipedParams
from kinestate_biped.samples import BipedEstimate, BipedSample, Contact, Fault
from kinestate_core import BadSampleError, InputError
from kinestate_core.stamps import SECOND
from kinestate_core.types import GRAVITY, Array

_SHORTEST = 2.0  # s
_MOST_SAMPLES = 300_000
_IMU_TIME_CONSTANTS = (0.0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.08)
_THRESHOLD_MARGIN = 1.2
_SETTLING = 0.15  # s in the air after which a foot reads its zero
_SMOOTHING = 0.15  # s, as the balance is judged
_NEVER_WIDER = ("sensor_noise", "air_noise", "air_allowance", "total_allowance", "moment_allowance")
_CARRIED = (Contact.ON_FEET, Contact.UNEVEN)


class _Log(NamedTuple):
    """The samples that have every reading and the IMU, one per row, in the level frame."""

    samples: list[BipedSample]
    t: Array
    raw: Array
    accel: Array
    height: Array
    clearance: Array
    levers: Array
    sway: Array
    has_soles: Array

    @property
    def dt(self) -> float:
        return float(np.median(np.diff(self.t)))


def calibrate(params: BipedParams, samples: Iterable[BipedSample]) -> dict[str, Any]:
    """Return the parameters of `examine`, and issue its doubts as warnings."""
    found, doubts = examine(params, samples)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return found


def examine(
    params: BipedParams, samples: Iterable[BipedSample]
) -> tuple[dict[str, Any], list[str]]:
    """Return the parameters that a recording determines, and what does not look healthy in it.

    It uses the first 300,000 samples. What needs kinematics or a swing is left out without them.

    Raises:
        InputError: The recording is too short, or its feet do not carry the robot.
    """
    kept = list(itertools.islice(samples, _MOST_SAMPLES))
    kind = "" if params.foot == "auto" else params.foot
    for sample in kept if params.foot == "auto" else ():
        kind = richest_kind(sample, kind)
    params = dataclasses.replace(params, foot=kind or "cells")
    feet, (healthy, doubts) = Feet(params, params.foot), _screen(params, kept)
    log = _observe(params, feet, healthy)
    found = _zeros(params, feet, log)
    zeros = feet.per_sensor(found.get("cell_zeros", ()), found.get("wrench_zeros", ()))
    forces = (log.raw - (0 if zeros is None else zeros)) / np.tile(feet.scale, 2)
    if not params.mass_is_set:
        weighed = _total(feet, forces).mean() / log.accel[:, 2].mean()
        if weighed > 0 and not SAME_ROBOT[0] < weighed / params.mass < SAME_ROBOT[1]:
            found["mass"] = _rounded("mass", weighed)
            params = dataclasses.replace(params, mass=found["mass"])
    found |= _balance(params, feet, log, forces / params.weight)
    found |= _sensors(params, feet, log, forces / params.weight)
    found |= {name: min(found[name], getattr(params, name)) for name in found.keys() & _NEVER_WIDER}
    if not (log.clearance > params.clearance).any():
        # Allowances from a robot that was not seen to step would be far too tight for its walk.
        found = {name: found[name] for name in ("mass", "weight_scale") if name in found}
    if params.method == "paper":
        kept_names = ("mass", "weight_scale", "imu_time_constant", "cell_zeros", "wrench_zeros")
        found = {name: found[name] for name in kept_names if name in found}
        found |= _paper(dataclasses.replace(params, **found), feet, log)
    return {name: _rounded(name, value) for name, value in found.items()}, doubts


def _estimates(params: BipedParams, samples: list[BipedSample]) -> Iterator[BipedEstimate]:
    estimator = BipedEstimator(params)
    for sample in samples:
        try:
            yield estimator.update(sample)
        except BadSampleError:
            continue


def _screen(params: BipedParams, samples: list[BipedSample]) -> tuple[list[BipedSample], list[str]]:
    """Run the robust method. Return the samples to learn from, and what it found wrong.

    They are those on the robot's feet, up to the onset of the first lasting fault. A fault that is
    there from the start, such as a zero that was never taken, is learned, with a warning.
    """
    estimates = list(_estimates(dataclasses.replace(params, method="robust"), samples))
    faults = {e.sensor: e for each in estimates[::-1] for e in each.events if e.kind}
    if faults.get("") and faults[""].kind == Fault.INCONSISTENT:
        del faults[""]
    found = [f"{name or 'wiring'}: {event.kind.name.lower()}" for name, event in faults.items()]
    carried = [each for each in estimates if each.contact in _CARRIED]
    if sum(each.inconsistent for each in carried) > len(carried) / 2:
        found.append("the forces disagree with the IMU")
    if len(carried) < len(estimates) / 2:
        found.append("the robot is mostly not on its feet")
        carried = estimates
    brief = (Fault.DROPOUT, Fault.SPIKE)
    start = carried[0].stamp + _SHORTEST * SECOND if carried else 0
    ends = [e.onset for e in faults.values() if e.onset > start and e.kind not in brief]
    end = min(ends, default=np.inf)
    healthy = [e.sample for e in carried if e.stamp <= end and Fault.SPIKE not in e.faults]
    doubt = f"the recording does not look healthy ({'; '.join(found)}), so check what was learned"
    return healthy, [doubt] if found else []


def _total(feet: Feet, values: Array) -> Array:
    return np.asarray(values @ np.tile(feet.to_wrench[0] * feet.scale, 2))


def _rounded(name: str, value: Any) -> Any:
    if np.ndim(value):
        return [float(f"{item:.4g}") for item in value]
    spec = BipedParams.specs()[name]
    return float(f"{np.clip(value, spec.low, spec.high):.4g}")


def _observe(params: BipedParams, feet: Feet, samples: list[BipedSample]) -> _Log:
    state, packer = State(params, feet), Packer(feet)
    records = [each.array for each in (state.body, state.channels, state.points, state.tuning)]
    used: list[BipedSample] = []
    robots = np.empty(len(samples), state.body.array.dtype)
    channels = state.channels.array[: len(feet.names)]
    readings = np.empty((len(samples), 3, len(channels)))
    fields, present = (channels["raw"], *channels["lever"].T[:2]), channels["present"]
    for sample in samples:
        dt = (sample.stamp - used[-1].stamp) / SECOND if used else 0.0
        packer.pack(sample)
        dt *= dt < params.max_gap
        observe_sample(
            records[0], records[1], records[2], records[3], packer.inputs, packer.readings, dt
        )
        if sample.accel is not None and present.all():
            robots[len(used)], readings[len(used)] = records[0][0], fields
            used.append(sample)
    robots, readings = robots[: len(used)], readings[: len(used)]
    if len(used) < 20 or robots["clock"][-1] < _SHORTEST:
        raise InputError(
            f"calibration needs {_SHORTEST:g} s in which the IMU and every foot sensor report"
        )
    sway = np.array([lateral_offset(soles) for soles in robots["soles"]])
    return _Log(
        used,
        robots["clock"],
        readings[:, 0],
        robots["raw_accel"],
        robots["height"],
        robots["clearance"] * robots["has_soles"][:, None],
        readings[:, 1:],
        sway,
        robots["has_soles"],
    )


def _low_pass(values: Array, dt: float, time_constant: float, stages: int = 2) -> Array:
    from scipy.signal import lfilter

    k = blend(dt, time_constant)
    for _ in range(stages):
        values = values[0] + lfilter([k], [1, k - 1], values - values[0], axis=0)
    return values


def _in_air(params: BipedParams, feet: Feet, log: _Log) -> NDArray[np.bool_]:
    """Return, per row and sensor, whether its foot has settled in the air."""
    force = log.raw.reshape(len(log.t), 2, -1) @ feet.to_wrench[0]
    lifted = (log.clearance > params.clearance) & (force < 0.15 * force.sum(axis=1, keepdims=True))
    last_down = np.maximum.accumulate(np.where(lifted, 0.0, log.t[:, None]), axis=0)
    settled = log.t[:, None] - last_down > _SETTLING
    return np.asarray(np.repeat(settled & lifted, len(feet.sense), axis=1))


def _zeros(params: BipedParams, feet: Feet, log: _Log) -> dict[str, Any]:
    air = _in_air(params, feet, log)
    if not air.any(axis=0).all():
        return {}
    zeros = np.array([np.median(raw[up]) for raw, up in zip(log.raw.T, air.T, strict=True)])
    return _by_kind(feet, "zeros", zeros, 0.0)


def _by_kind(feet: Feet, name: str, values: Array, unused: float) -> dict[str, Any]:
    if feet.kind == "cells":
        return {f"cell_{name}": tuple(values)}
    padded = np.full((2, 3), unused)
    padded[:, : len(feet.sense)] = values.reshape(2, -1)
    return {f"wrench_{name}": tuple(padded.ravel())}


def _balance(params: BipedParams, feet: Feet, log: _Log, values: Array) -> dict[str, Any]:
    """Compare the forces with the IMU's, at the filter that makes them agree best."""
    total = _total(feet, values)
    scale = total.mean() * GRAVITY / log.accel[:, 2].mean()
    if not 0.2 < scale < 5:
        raise InputError(
            f"the feet read {scale:.2f} times the weight of {params.mass:g} kg; check the "
            "parameter 'mass', the units, and that force is positive under load"
        )
    moments = (log.levers @ values[:, :, None])[:, :, 0]
    with_moments = log.has_soles.all() and feet.kind != "force"

    def errors(time_constant: float) -> Array:
        accel = _low_pass(log.accel, log.dt, time_constant) * scale / GRAVITY
        moment = (moments + log.height[:, None] * accel[:, :2]) * with_moments
        return np.column_stack([total - accel[:, 2], moment - moment.mean(axis=0)])

    def cost(time_constant: float) -> float:
        return float(np.log(errors(time_constant).var(axis=0) + 1e-12).sum())

    time_constant = min(_IMU_TIME_CONSTANTS, key=cost)
    error = errors(time_constant)
    slow = _low_pass(error, log.dt, _SMOOTHING, stages=1)
    found = {
        "weight_scale": scale,
        "imu_time_constant": time_constant,
        "total_noise": max(error[:, 0].std(), 0.005),
        "total_allowance": max(4 * slow[:, 0].std(), 0.03),
    }
    if with_moments:
        found["moment_noise"] = max(error[:, 1:].std(axis=0).max(), 0.003)
        found["moment_allowance"] = max(4 * slow[:, 1:].std(axis=0).max(), 0.02)
    return found


def _sensors(params: BipedParams, feet: Feet, log: _Log, values: Array) -> dict[str, Any]:
    """Learn what healthy sensors do by themselves. `values` are in body weights."""
    live = log.raw[1:-1] != 0
    curvature = np.abs(np.diff(values, 2, axis=0))[live]
    noise = np.median(curvature) / (0.6745 * np.sqrt(6)) if curvature.size else 0.0
    pushing = np.tile(feet.to_wrench[0], 2) > 0
    found = {"sensor_noise": max(noise, 1e-4)}
    air = _in_air(params, feet, log)
    if air.any(axis=0).all():
        wander = _low_pass(values, log.dt, 0.02, stages=1)[air]
        found["air_noise"] = max(wander.std(), 4e-4)
        found["air_allowance"] = max(2 * np.quantile(np.abs(wander), 0.999), 0.012)
        found["dead_band"] = 0.0
        if np.mean(log.raw[air] == 0) > 0.2:
            least = np.where(log.raw > 0, values, np.inf)[:, pushing].min(axis=0)
            found["dead_band"] = max(least[np.isfinite(least)].max(initial=0.0), 1e-3)
        if len(feet.twist):
            twist = values.reshape(len(values), 2, -1) @ feet.twist.T
            power = np.mean(twist[log.clearance < params.clearance] ** 2)
            found["twist_noise"] = max(np.sqrt(power), 0.003)
    return found


def _paper(params: BipedParams, feet: Feet, log: _Log) -> dict[str, Any]:
    """Find c_y,max (eq. 7), and thresholds just above the healthy filtered fault (eq. 33)."""
    if not log.has_soles.any():
        raise InputError("the paper's method needs the soles' poses, and the recording has none")
    lifted = (log.clearance > params.clearance).any(axis=1)
    starts = np.flatnonzero(lifted[1:] & ~lifted[:-1])
    found: dict[str, Any] = {}
    if len(starts):
        found["com_sway"] = _rounded("com_sway", np.median(np.abs(log.sway[starts])))
    estimates = _estimates(dataclasses.replace(params, **found), log.samples)
    largest = np.max([np.abs(estimate.sizes) for estimate in estimates], axis=0)
    return found | _by_kind(feet, "thresholds", _THRESHOLD_MARGIN * largest, params.weight)
