"""Gait phases from the IMU alone.

A foot on the ground can only rock about its heel or toe. It pitches down fastest just before
toe-off, pitches up through the swing, and pitches down again once the heel has landed.
"""

import math
from typing import NamedTuple

from kinestate_core.jit import inlined
from kinestate_gait.samples import INITIAL_CONTACT, MID_STANCE, SWING, TERMINAL_STANCE

STEEPEST_GROUND = 0.5  # rad; a foot at rest that is tilted further is not flat on the ground

_HEEL_RISE = 0.4  # rad/s
_TOE_FALL = 0.2  # rad/s
_PUSH_OFF = 0.8  # rad/s
_TOE_RISE = -0.8  # rad/s
_FOOT_LENGTH = 0.25  # m
_SLIDING = 0.25  # m/s, beyond what rocking explains
_SHORTEST_SWING = 0.15  # s
_SHORTEST_STANCE = 0.15  # s
_LANDED_SPEED = 0.4  # of the swing's peak
_FLYING_SPEED = 0.4  # m/s


class Motion(NamedTuple):
    """The foot's motion at one moment.

    Attributes:
        pitch: In rad, toe up negative.
        pitch_rate: About the foot's y axis, rad/s.
        rate: The size of the angular rate, rad/s.
        speed: Of the IMU, m/s.
        still: Whether the foot is at rest.
    """

    pitch: float
    pitch_rate: float
    rate: float
    speed: float
    still: bool


class ImuPhase:
    """The phase and what led to it.

    Attributes:
        phase: Its code.
        age: Seconds since contact last changed.
        stance_time: How long the previous stance lasted, s.
        peak_rate: The fastest pitching down in this terminal stance, rad/s.
        peak_speed: The highest speed in this swing, m/s.
        flying: Whether the foot is beyond doubt in the air just now.
        flew: Whether it has been since the latest toe-off.
    """

    phase: int
    age: float
    stance_time: float
    peak_rate: float
    peak_speed: float
    flying: bool
    flew: bool


@inlined
def restart(state: ImuPhase, weighted: bool) -> None:
    """Guess the phase from whether the IMU reads just gravity."""
    state.phase = MID_STANCE if weighted else SWING
    state.age, state.peak_speed, state.flew = math.inf, 0.0, False


@inlined
def update(state: ImuPhase, motion: Motion, dt: float) -> None:
    """Advance the phase by dt seconds."""
    pitch, pitch_rate, rate, speed, still = motion
    state.age += dt
    phase = state.phase
    if still and (phase == SWING or pitch_rate < _HEEL_RISE):  # a brisk foot rests as it rolls
        if abs(pitch) <= STEEPEST_GROUND:
            phase = MID_STANCE
        elif phase != SWING or state.age > _SHORTEST_SWING:
            phase = SWING if pitch < 0 else TERMINAL_STANCE
    elif phase == SWING:
        state.peak_speed = max(state.peak_speed, speed)
        slowed = speed <= _LANDED_SPEED * state.peak_speed and pitch_rate > _TOE_FALL
        if slowed and state.flew and state.age > _SHORTEST_SWING:
            phase = INITIAL_CONTACT
    elif state.age > _SHORTEST_STANCE:
        lifted = speed > _FOOT_LENGTH * rate + _SLIDING
        if phase == INITIAL_CONTACT:
            # The speed carries the swing's error until a rest, so it proves little by itself.
            lifted = lifted and pitch_rate < 2 * _TOE_RISE
        past_peak = state.peak_rate > _PUSH_OFF and pitch_rate < state.peak_rate / 2
        if lifted or (past_peak and speed > _SLIDING / 2):
            phase = SWING
        elif pitch_rate > _HEEL_RISE and (phase == MID_STANCE or pitch > STEEPEST_GROUND / 2):
            phase = TERMINAL_STANCE

    state.peak_rate = max(state.peak_rate, pitch_rate) if phase == TERMINAL_STANCE else 0.0
    if (phase == SWING) != (state.phase == SWING):
        if phase == SWING:
            state.stance_time, state.peak_speed, state.flew = state.age, speed, False
        state.age = 0.0
    state.phase = phase
    state.flying = phase == SWING and pitch_rate < _TOE_RISE and speed > _FLYING_SPEED
    state.flew = state.flew or state.flying
