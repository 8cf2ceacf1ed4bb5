"""The paper's fuzzy gait phases (Tables 1 to 3, equations 7 to 18)."""

import math

from kinestate_core.jit import inlined
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import INITIAL_CONTACT, MID_STANCE, SWING, TERMINAL_STANCE

Memberships = tuple[float, float, float, float]
"""How far the foot is in each phase, in the order of the codes. They sum to 1."""


@inlined
def memberships(heel: float, toe: float, params: GaitParams) -> Memberships:
    """Return the Larsen products of Table 1, with f = (tanh(s (x - x0)) + 1) / 2 for loads in N."""
    high_heel = 0.5 * (math.tanh(params.load_sensitivity * (heel - params.load_threshold)) + 1)
    high_toe = 0.5 * (math.tanh(params.load_sensitivity * (toe - params.load_threshold)) + 1)
    return (
        (1 - high_heel) * (1 - high_toe),
        high_heel * (1 - high_toe),
        high_heel * high_toe,
        (1 - high_heel) * high_toe,
    )


@inlined
def crisp(phase: int) -> Memberships:
    """Return the memberships of a phase that is certain."""
    return (
        1.0 if phase == SWING else 0.0,
        1.0 if phase == INITIAL_CONTACT else 0.0,
        1.0 if phase == MID_STANCE else 0.0,
        1.0 if phase == TERMINAL_STANCE else 0.0,
    )


@inlined
def likeliest(mu: Memberships) -> int:
    """Return the phase with the largest membership."""
    best = SWING
    for phase in range(1, 4):
        if mu[phase] > mu[best]:
            best = phase
    return best


@inlined
def transitions(mu: Memberships, params: GaitParams) -> tuple[float, float]:
    """Return Table 2's flags: swing to initial contact, and terminal stance to swing."""
    swinging = mu[SWING] > params.transition_threshold
    landing = swinging and mu[INITIAL_CONTACT] > params.transition_threshold
    lifting = swinging and mu[TERMINAL_STANCE] > params.transition_threshold
    return (1.0 if landing else 0.0, 1.0 if lifting else 0.0)


@inlined
def trust(mu: Memberships, params: GaitParams) -> float:
    """Return xi = (x3 + x4 + x5)(1 - x2)(1 - x6), the trust in the accelerometer of Table 3."""
    landing, lifting = transitions(mu, params)
    stance = mu[MID_STANCE]
    if not params.mid_stance_only:
        stance += mu[INITIAL_CONTACT] + mu[TERMINAL_STANCE]
    return stance * (1 - landing) * (1 - lifting)
