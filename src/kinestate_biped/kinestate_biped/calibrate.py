"""Learns a robot's weight, zeros, noise and allowances from a recording of healthy walking."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_biped.common import body, state
from kinestate_biped.common.feet import Feet
from kinestate_biped.common.packing import Packer, richest_kind
from kinestate_biped.estimator import BipedEstimator
from kinestate_biped.paper.distribution import lateral_offset
from kinestate_biped.params import SAME_ROBOT, BipedParams
from kinestate_biped.samples import BipedSample
from kinestate_core import BadSampleError, InputError
from kinestate_core.stamps import SECOND
from kinestate_core.types import GRAVITY, Array

_SHORTEST = 2.0  # s
_MOST_SAMPLES = 300_000
_IMU_TIME_CONSTANTS = (0.0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.08)
_THRESHOLD_MARGIN = 1.2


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
    """Return the parameters that a healthy recording determines, for the method in `params`.

    It uses the first 300,000 samples. What needs kinematics or a swing is left out without them.

    Raises:
        InputError: The recording is too short, or its feet do not carry the robot.
    """
    kept = [sample for sample, _ in zip(samples, range(_MOST_SAMPLES), strict=False)]
    kind = "" if params.foot == "auto" else params.foot
    for sample in kept if params.foot == "auto" else ():
        kind = richest_kind(sample, kind)
    feet = Feet(params, kind or "cells")
    log = _observe(params, feet, kept)
    found = _zeros(params, feet, log)
    zeros = feet.per_sensor(found.get("cell_zeros", ()), found.get("wrench_zeros", ()))
    values = (log.raw - (0 if zeros is None else zeros)) / np.tile(feet.scale, 2) / params.weight
    found |= _balance(params, feet, log, values)
    scale = found["weight_scale"]
    if params.mass == BipedParams.mass and not SAME_ROBOT[0] < scale < SAME_ROBOT[1]:
        mass = _rounded("mass", params.mass * scale)
        return {"mass": mass} | calibrate(dataclasses.replace(params, mass=mass), kept)
    found |= _sensors(params, feet, log, values)
    if log.has_soles.any() and not (log.clearance > params.clearance).any():
        # Allowances from a robot that only stood would be far too tight for its walk.
        found = {name: found[name] for name in ("weight_scale", "sensor_noise")}
    if params.method == "paper":
        kept_names = ("weight_scale", "imu_time_constant", "cell_zeros", "wrench_zeros")
        found = {name: found[name] for name in kept_names if name in found}
        found |= _paper(dataclasses.replace(params, **found), feet, log)
    return {name: _rounded(name, value) for name, value in found.items()}


def _rounded(name: str, value: Any) -> Any:
    if np.ndim(value):
        return [float(f"{item:.4g}") for item in value]
    spec = BipedParams.specs()[name]
    return float(f"{np.clip(value, spec.low, spec.high):.4g}")


def _observe(params: BipedParams, feet: Feet, samples: list[BipedSample]) -> _Log:
    s, packer = state.new_state(params, feet), Packer(feet)
    used: list[BipedSample] = []
    robots = np.empty(len(samples), s.robot.dtype)
    readings = np.empty((len(samples), 3, len(s.sensors)))
    fields = [s.sensors[name] for name in ("raw", "lever_x", "lever_y")]
    present = s.sensors["present"]
    for sample in samples:
        dt = (sample.stamp - used[-1].stamp) / SECOND if used else 0.0
        if sample.accel is None or (used and dt <= 0):
            continue
        parts, dt = packer.pack(sample), dt if dt < 0.5 else 0.0
        bad = body.observe_sample(s.robot, s.sensors, s.points, s.tuning, packer.values, parts, dt)
        if not bad and present.all():
            robots[len(used)], readings[len(used)] = s.robot[0], fields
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

    k = state.blend(dt, time_constant)
    for _ in range(stages):
        values = values[0] + lfilter([k], [1, k - 1], values - values[0], axis=0)
    return values


def _in_air(params: BipedParams, feet: Feet, log: _Log) -> NDArray[np.bool_]:
    """Return, per row and sensor, whether its foot has settled in the air."""
    force = log.raw.reshape(len(log.t), 2, -1) @ feet.to_wrench[0]
    lifted = (log.clearance > params.clearance) & (force < 0.15 * force.sum(axis=1, keepdims=True))
    last_down = np.maximum.accumulate(np.where(lifted, 0.0, log.t[:, None]), axis=0)
    settled = log.t[:, None] - last_down > params.settle_time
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
    total = values @ np.tile(feet.to_wrench[0] * feet.scale, 2)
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
    slow = _low_pass(error, log.dt, 0.08)[log.t > 0.5]
    found = {
        "weight_scale": scale,
        "imu_time_constant": time_constant,
        "total_noise": max(error[:, 0].std(), 0.005),
        "total_allowance": max(2 * slow[:, 0].std(), 0.03),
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
    smooth = _low_pass(values, log.dt, 0.02, stages=1)
    pushing = np.tile(feet.to_wrench[0], 2) > 0
    found = {
        "sensor_noise": max(noise, 1e-4),
        "pull_allowance": max(-3 * smooth[:, pushing].min(), 0.03),
    }
    air = _in_air(params, feet, log)
    if air.any(axis=0).all():
        wander = _low_pass(values, log.dt, 0.02, stages=1)[air]
        found["air_noise"] = max(wander.std(), 4e-4)
        found["air_allowance"] = max(2 * np.quantile(np.abs(wander), 0.999), 0.012)
        found["dead_band"] = 0.0
        if np.mean(log.raw[air] == 0) > 0.2:
            least = np.where(log.raw > 0, values, np.inf)[:, pushing].min(axis=0)
            found["dead_band"] = max(least[np.isfinite(least)].max(initial=0.0), 1e-3)
        if patterns := round(np.trace(feet.twist)):
            twist = values.reshape(len(values), 2, -1) @ feet.twist
            power = (twist**2).sum(axis=2)[log.clearance < params.clearance].mean()
            found["twist_noise"] = max(np.sqrt(power / patterns), 0.003)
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
    estimator = BipedEstimator(dataclasses.replace(params, foot=feet.kind, **found))
    largest = np.zeros(len(feet.names))
    for sample in log.samples:
        try:
            largest = np.maximum(largest, np.abs(estimator.update(sample).sizes))
        except BadSampleError:
            continue
    return found | _by_kind(feet, "thresholds", _THRESHOLD_MARGIN * largest, params.weight)
