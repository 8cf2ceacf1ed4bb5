"""The noise of a whole frame, which is more than its points' if they share any."""

from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.surface import Indices
from kinestate_modal.robust.track.tracker import Innovations

_MEMORY = 64  # frames: what was learned before makes up a shorter window to this many


class FrameNoise(NamedTuple):
    """The covariance N of each sensor's u, which is the identity for independent points.

    Attributes:
        whitening: N^-1/2, (sensors, d, d).
        worst: The root of N's largest eigenvalue, (sensors,).
        frames: How many it rests on, (sensors,).
    """

    whitening: Array
    worst: Array
    frames: Array

    @classmethod
    def independent(cls, sensors: int, size: int) -> "FrameNoise":
        """Return the noise that is assumed at first."""
        return cls(np.tile(np.eye(size), (sensors, 1, 1)), np.ones(sensors), np.zeros(sensors))

    def refined(self, sensors: Indices, found: Innovations, before: "FrameNoise") -> "FrameNoise":
        """Return the noise that the innovations of a filter with this noise show.

        The scores S^-1 e have the covariance S^-1 if N is right, and N is scaled by the ratio of
        the two. Of its eigenvalues, only those beyond the Marchenko-Pastur edge are not chance.
        """
        result, size = FrameNoise(*(part.copy() for part in self)), found.white.shape[1]
        for sensor in np.unique(sensors).tolist():
            whitening, white = (part[sensors == sensor] for part in found)
            rows, scores = whitening.reshape(-1, size), (white[:, None] @ whitening)[:, 0]
            ratio = scores @ _power(rows.T @ rows + np.eye(size), -0.5)
            seen = ratio @ np.linalg.inv(self.whitening[sensor])
            earlier = min(before.frames[sensor], max(_MEMORY - len(white), 0))
            frames = len(white) + earlier
            covariance = len(white) * seen.T @ seen + earlier * _power(before.whitening[sensor], -2)
            values, vectors = np.linalg.eigh(covariance / frames)
            values[values < (1 + (np.sqrt(size) + 1) / np.sqrt(frames)) ** 2] = 1.0
            result.whitening[sensor] = (vectors / np.sqrt(values)) @ vectors.T
            result.worst[sensor], result.frames[sensor] = np.sqrt(values.max()), frames
        return result

    def is_like(self, other: "FrameNoise") -> bool:
        """Tell whether the two differ in no direction by more than a factor of 2 in sigma."""
        ratios = np.linalg.svd(np.linalg.solve(other.whitening, self.whitening), compute_uv=False)
        return bool(np.abs(np.log2(ratios)).max() < 1)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * values**exponent) @ vectors.T)
