"""A walk: footsteps, the planned ZMP, and the paths of the feet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array

HALF_STANCE = 0.1
"""Sideways distance from the middle of the pelvis to each hip and each footprint, m."""

_SLOPE = 6.0  # rad of a foothold's pitch per metre of `Walk.steps`


@dataclass(frozen=True, kw_only=True)
class Walk:
    """What the simulated robot does, in SI units.

    Attributes:
        duration: Length of the recording.
        rate: Samples per second.
        step_time: From one landing to the next.
        double_support: The part of it with both feet down.
        step_length: How far each step advances the body.
        lift: Greatest height of a swinging foot.
        turn: Greatest change of heading per step; it goes left and right in turn.
        stops: Start and end of each pause. The robot also stands for the first 1.5 s.
        pushes: Start of each sideways push on the trunk, of 60 N for 0.3 s.
        payload: When a load is put on the trunk, and its share of the robot's mass.
        dead_band: Load below which a cell reads exactly 0.
        resolution: Step of a cell's readings, or 0.
        cell_noise: One sigma of a cell's readings.
        steps: Greatest height of a foothold above or below the floor. Footholds slope as well.
        hoist: Start and end of a time on a rope. The legs go on as planned, in the air.
        fall: When it topples over its toes, and when it has been stood up again.
        wall: Start and end of a time for which it leans on a wall with its CoM past its toes.
    """

    duration: float = 20.0
    rate: float = 100.0
    step_time: float = 1.0
    double_support: float = 0.3
    step_length: float = 0.12
    lift: float = 0.04
    turn: float = 0.0
    stops: tuple[tuple[float, float], ...] = ()
    pushes: tuple[float, ...] = ()
    payload: tuple[float, float] = (0.0, 0.0)
    dead_band: float = 0.0
    resolution: float = 0.0
    cell_noise: float = 2.0
    steps: float = 0.0
    hoist: tuple[float, float] | None = None
    fall: tuple[float, float] | None = None
    wall: tuple[float, float] | None = None


class Plan(NamedTuple):
    """A walk, sampled at n times. Where an axis has two entries, the left foot comes first.

    Attributes:
        t: (n,) seconds.
        zmp: (n, 2) planned ZMP in the world, m.
        soles: (n, 2, 3) position of each sole, m.
        angles: (n, 2, 2) yaw and pitch of each sole, rad.
        share: (n, 2) planned share of the load on each foot.
        landings: When a foot comes down, s.
        ground: (n,) height of the lower foothold, m.
    """

    t: Array
    zmp: Array
    soles: Array
    angles: Array
    share: Array
    landings: Array
    ground: Array


def ease(fraction: Array) -> Array:
    """Go from 0 to 1 with neither speed nor acceleration at the ends."""
    s = np.clip(fraction, 0, 1)
    return np.asarray(s**3 * (10 - 15 * s + 6 * s**2))


def during(t: Array, span: tuple[float, float] | None, ramp: float, delay: float = 0.0) -> Array:
    """Go from 0 to 1 in `ramp` seconds, `delay` after a span's start, and back likewise."""
    if span is None:
        return 0 * t
    return np.minimum(ease((t - span[0] - delay) / ramp), ease((span[1] - delay - t) / ramp))


def plan_walk(walk: Walk, rng: np.random.Generator | None = None) -> Plan:
    """Lay out the footsteps, and sample the plan. `rng` draws the footholds of uneven ground."""
    rng, margin = rng or np.random.default_rng(0), walk.step_time + 0.5
    stops = [*walk.stops, *((span[0] - margin, span[1]) for span in (walk.fall, walk.wall) if span)]
    t = np.arange(round(walk.duration * walk.rate)) / walk.rate
    prints = np.zeros((2, 5))  # x, y, yaw, z, pitch
    prints[:, 1] = HALF_STANCE, -HALF_STANCE
    places, swing = np.tile(prints, (len(t), 1, 1)), np.zeros((len(t), 2))
    centre, heading, side = np.zeros(2), 0.0, 0
    now, shares = 1.5, [(0.0, 0.5), (1.0, 0.5)]
    landings: list[float] = []
    while now < walk.duration:
        pause = next((end for start, end in stops if start <= now < end), None)
        if pause is not None:
            shares += [(now + 0.5, 0.5), (max(pause, now + 0.6), 0.5)]
            now = shares[-1][0] + 0.5
        start, end = now + walk.double_support, now + walk.step_time
        heading += walk.turn * np.sin(len(landings) / 5)
        forward = np.array([np.cos(heading), np.sin(heading)])
        centre = centre + walk.step_length * forward
        beside = (1 - 2 * side) * HALF_STANCE * np.array([-forward[1], forward[0]])
        target = np.array(
            [*(centre + beside), heading, *(walk.steps * rng.uniform(-1, 1, 2) * (1, _SLOPE))]
        )
        first, last = np.searchsorted(t, (start, end))
        swing[first:last, side] = phase = (t[first:last] - start) / (end - start)
        places[first:last, side] += ease(phase)[:, None] * (target - prints[side])
        places[last:, side] = prints[side] = target
        shares += [(start, float(side)), (end, float(side))]
        landings.append(end)
        now, side = end, 1 - side
    left = np.interp(t, *np.transpose(shares))
    share = np.column_stack([left, 1 - left])
    arch = np.sin(np.pi * swing) ** 2
    pitch = places[..., 4] + 3 * walk.lift * arch * np.sin(
        2 * np.pi * swing
    )  # toe down, then toe up
    soles = np.dstack([places[..., :2], places[..., 3] + walk.lift * arch])
    zmp = (share[..., None] * places[..., :2]).sum(axis=1)
    angles, ground = np.dstack([places[..., 2], pitch]), places[..., 3].min(axis=1)
    return Plan(t, zmp, soles, angles, share, np.array(landings), ground)
