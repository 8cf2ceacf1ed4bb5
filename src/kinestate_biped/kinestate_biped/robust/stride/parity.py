"""The parity equations over a window: what healthy sensors satisfy, up to a few unknown factors.

Each equation reads `rows . values - target = nuisance . factors + error`, in body weights. They are
the total force, its two moments, the twists of each foot and, with joint torques, each channel of
a wrench against its virtual twin.
"""

from typing import NamedTuple

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.robust.stride.window import Beliefs, Window
from kinestate_core.types import GRAVITY, Array

FACTORS = 7
"""The most unknown factors that an equation has."""
MOMENTS = (1, 2)
"""The equations of the ZMP, where the feet measure it."""

# The least error that each kind is credited with, in body weights (times metres for a moment).
_TOTAL, _MOMENT, _TWIST, _TWIN = 0.002, 0.002, 0.003, 0.01


class Parity(NamedTuple):
    """q equations in s sensors over n blocks.

    Attributes:
        rows: (q, s, n) the residual per unit reading.
        residuals: (q, n) before the unknown factors are fitted.
        nuisance: (q, FACTORS, n) what each factor multiplies.
        floors: (q,) the least error.
    """

    rows: Array
    residuals: Array
    nuisance: Array
    floors: Array


def equations(window: Window, feet: Feet, beliefs: Beliefs) -> Parity:
    """Return the equations of a window."""
    body, weight, values = window.body, beliefs.weight, window.values.T
    count, length = values.shape
    period = (body["time"][-1] - body["time"][0]) / (length - 1)

    def rate(series: Array) -> Array:
        return np.asarray(np.gradient(series, period, axis=0))

    # The IMU is not at the CoM, the legs and the trunk have momentum, and the streams have delays.
    com, soles = rate(rate(body["com"])) / GRAVITY, rate(rate(body["soles"])) / GRAVITY
    spin, height = rate(body["rate"]) / GRAVITY, body["height"]
    borne, wrench = window.accel / GRAVITY, np.kron(np.eye(2), feet.to_wrench * feet.scale)
    found = [
        (
            wrench[0] + wrench[3],
            borne,
            [borne, rate(borne), com[:, 2], soles[..., 2].sum(axis=1)],
            _TOTAL,
        )
    ]
    for axis in range(0 if feet.kind == "force" else 2):
        lean = -height * body["accel"][:, axis] / GRAVITY
        swing = (body["soles"][..., axis] * soles[..., 2]).sum(axis=1)
        terms = [borne, lean, rate(lean), height * com[:, axis], spin[:, 1 - axis], swing]
        terms.append(height * soles[..., axis].sum(axis=1))
        found.append((window.channels["lever"][..., axis].T, lean, terms, _MOMENT))
    found += [(twist, 0 * borne, [], _TWIST) for twist in np.kron(np.eye(2), feet.twist)]
    twins = []
    if body["has_torques"].all():
        virtual = wrench @ window.channels["virtual"].T / weight
        # An ankle's friction follows its load, and the sign of the body's speed over the sole.
        speed = np.sign(rate(body["soles"]))
        for side, channel in np.ndindex(2, 1 if feet.kind == "force" else 3):
            twin, load = virtual[3 * side + channel], virtual[3 * side]
            size = float(np.linalg.norm(feet.levers[channel]) / np.linalg.norm(feet.levers[0]))
            terms = [twin, rate(twin), load * speed[:, side, 2 - channel], load * (channel > 0)]
            twins.append((wrench[3 * side + channel], twin, terms, _TWIN * max(size, _TWIN)))
    found += twins

    rows, nuisance = np.empty((len(found), count, length)), np.zeros((len(found), FACTORS, length))
    for i, (row, _, terms, _) in enumerate(found):
        rows[i] = row.reshape(count, -1) / weight
        nuisance[i, : len(terms)] = np.reshape(terms, (-1, length))
    residuals = (rows * values).sum(axis=1) - [target for _, target, _, _ in found]
    rows, residuals, nuisance = (part * window.complete for part in (rows, residuals, nuisance))
    return Parity(rows, residuals, nuisance, np.array([floor for *_, floor in found]))
