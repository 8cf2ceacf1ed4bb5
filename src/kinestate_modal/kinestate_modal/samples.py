"""What goes into the estimator, and what comes out."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.transforms import Pose
from kinestate_core.types import Array, Vector
from kinestate_modal.common.model import ModalModel

Points = NDArray[np.floating[Any]]


class Scan(NamedTuple):
    """One sensor's cloud.

    Attributes:
        points: (n, 3), m, in the sensor's frame: every ray starts at the origin. Points that are
            NaN, infinite or zero are skipped.
        pose: Of the sensor, in the structure's frame.
        sensor: Which one, from 0.
        times: Of each point after the sample's stamp, (n,), s; None if all were taken at it.
    """

    points: Points
    pose: Pose
    sensor: int = 0
    times: Points | None = None


class ModalSample(NamedTuple):
    """The clouds of one moment.

    Attributes:
        stamp: In nanoseconds.
        scans: At most one per sensor. With none, the estimate is a prediction.
        force: Known f_i in a_i'' + 2 alpha_i a_i' + (omega_i² + alpha_i²) a_i = f_i, as their mean
            since the previous sample, (m,), 1/s².
    """

    stamp: int
    scans: Sequence[Scan]
    force: Sequence[float] | Array | None = None


class ModeStatus(enum.IntEnum):
    """Whether a mode's frequency has been found, or why not."""

    IDENTIFIED = 0
    TOO_WEAK = 1
    UNSEEN = 2
    ALIASED = 3
    AMBIGUOUS = 4
    OUT_OF_BAND = 5


class Modes(NamedTuple):
    """Each mode's parameters, in the model's order. Arrays are (m,).

    Attributes:
        omega: Damped frequency, rad/s.
        omega_sigma: Its standard deviation; that of the band unless the mode is identified.
        alpha: Decay rate, 1/s.
        alpha_sigma: Its standard deviation.
        status: `ModeStatus` values.
        shift: Change of the frequency since it was first identified, as a share; 0 if none.
    """

    omega: Array
    omega_sigma: Array
    alpha: Array
    alpha_sigma: Array
    status: NDArray[np.int64]
    shift: Array

    @property
    def identified(self) -> NDArray[np.bool_]:
        """Which frequencies can be relied on."""
        return np.asarray(self.status == ModeStatus.IDENTIFIED)


class Tone(NamedTuple):
    """A vibration that is none of the model's modes. It is part of the shape all the same.

    Attributes:
        omega: Its frequency, rad/s.
        alpha: Its decay rate, 1/s.
        amplitude: Of the surface's RMS deflection, now, m.
        forced: Whether it is shown not to decay, as when a shaker or a machine drives it.
    """

    omega: float
    alpha: float
    amplitude: float
    forced: bool


class Shape(NamedTuple):
    """Modal coefficients a, (m,), in the scaling of the model's shapes, and their covariance."""

    coefficients: Array
    covariance: Array

    @property
    def sigma(self) -> Array:
        """The standard deviation of each coefficient, (m,)."""
        return np.asarray(np.sqrt(np.maximum(self.covariance.diagonal(), 0.0)), float)

    def deflection(self, model: ModalModel) -> Array:
        """Return each vertex's displacement z = a^T Phi (eq. 8), (v, 3), m."""
        return np.tensordot(self.coefficients, model.modes, 1)

    def deflection_sigma(self, model: ModalModel) -> Array:
        """Return the root of the trace of Phi^T Lambda Phi (eq. 9) at each vertex, (v,), m."""
        spread = np.tensordot(self.covariance, model.modes, 1)
        variance = np.einsum("mx,mx->x", *(x.reshape(len(x), -1) for x in (spread, model.modes)))
        return np.asarray(np.sqrt(np.maximum(variance.reshape(-1, 3).sum(axis=1), 0.0)), float)


class View(NamedTuple):
    """How a scan fitted the model.

    Attributes:
        sensor: Which one.
        points: Its valid points.
        hits: Those whose rays meet the surface.
        used: Those that lie on it.
        noise: The range noise found, as a multiple of that in the parameters.
        range_ratio: For a scan that does not fit, its median range over the model's; else 1.
        position_error: What must be added to the given position, m.
        attitude_error: The rotation vector, in the sensor's axes, that corrects its attitude, rad.
        pose_doubt: The size of both together, in sigmas.
        frame_noise: How much noisier a whole scan is than independent points would make it, in
            the worst combination of its coefficients and its pose.
        unevenness: RMS of the smooth, static error that no mode or pose can make, m.
    """

    sensor: int
    points: int
    hits: int
    used: int
    noise: float = 1.0
    range_ratio: float = 1.0
    position_error: Vector = (0.0, 0.0, 0.0)
    attitude_error: Vector = (0.0, 0.0, 0.0)
    pose_doubt: float = 0.0
    frame_noise: float = 1.0
    unevenness: float = 0.0


class ModalEstimate(NamedTuple):
    """The structure at one moment.

    Attributes:
        stamp: In nanoseconds.
        shape: Now.
        rates: Of the coefficients, (m,), 1/s.
        predicted: The shape `prediction_horizon` later.
        modes: Frequencies and damping.
        coarse: The shape from this sample alone (eq. 3 and 4); None if nothing was seen.
        condition: Of the modal correlation matrix M_Y, for shapes of equal RMS; None likewise.
        views: One for each scan.
        tones: What vibrates besides the modes.
    """

    stamp: int
    shape: Shape
    rates: Array
    predicted: Shape
    modes: Modes
    coarse: Shape | None
    condition: float | None
    views: tuple[View, ...]
    tones: tuple[Tone, ...] = ()
