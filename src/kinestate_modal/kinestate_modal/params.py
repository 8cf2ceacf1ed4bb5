"""Parameters of the modal estimator."""

from dataclasses import dataclass

from kinestate_core.params import EstimatorParams, param, retired


@dataclass(frozen=True, kw_only=True)
class ModalParams(EstimatorParams):
    """What the mathematics needs beside the model. None depends on how the modes are scaled."""

    method: str = param("robust", "The robust method, or the paper's.", choices=("robust", "paper"))
    sensors: int = param(1, "How many range sensors there are.", low=1, high=8)
    range_noise: float = param(
        0.01,
        "Sigma of a point along its ray, as a share of the range. It is refined from the data.",
        low=0.0,
        high=0.2,
        tunable=True,
    )
    range_noise_floor: float = param(
        0.0,
        "The part of that sigma that does not grow with range, as for a LiDAR.",
        unit="m",
        low=0.0,
        high=1e3,
        tunable=True,
    )
    gate: float = param(
        3.5,
        "A point more sigmas than this from the surface is background or an outlier.",
        low=2.5,
        high=10.0,
        tunable=True,
    )
    frequency_band: float = param(
        0.2, "The share by which the model's frequencies may be off the truth.", low=0.01, high=0.5
    )
    position_sigma: float = param(
        0.01,
        "How far a sensor's given position may be off, as a share of its range; 0 trusts it.",
        low=0.0,
        high=0.2,
    )
    attitude_sigma: float = param(
        0.01,
        "How far a sensor's given attitude may be off; 0 trusts it.",
        unit="rad",
        low=0.0,
        high=0.2,
    )
    attitude_jitter: float = param(
        0.0,
        "Known noise in a sensor's attitude from frame to frame. Any more is learned.",
        unit="rad",
        low=0.0,
        high=0.2,
        tunable=True,
    )
    shift_threshold: float = param(
        0.01,
        "Smallest change of an identified frequency to report, as a share of it.",
        low=1e-5,
        high=0.5,
        tunable=True,
    )
    prediction_horizon: float = param(
        0.5, "How far ahead the shape is predicted.", unit="s", low=0.0, high=1e6, tunable=True
    )
    refit_window: int = param(512, "Most frames kept for a refit.", low=32, high=4096)
    refit_budget: float = retired(150.0)
    paper_process_noise: float = param(
        0.003,
        "Paper method: what disturbances add to a mode in one period, as a share of the first "
        "frame's deflection.",
        low=0.0,
        high=1.0,
        tunable=True,
    )
