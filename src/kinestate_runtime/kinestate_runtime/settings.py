"""Parameters of the input path, which an estimator's settings inherit beside its own parameters."""

from dataclasses import dataclass

from kinestate_core import ParameterError, param
from kinestate_core.params import EstimatorParams


@dataclass(frozen=True, kw_only=True)
class StreamSettings(EstimatorParams):
    """How messages and table rows become samples."""

    stamp_source: str = param(
        "header",
        "Where a message's time comes from. Use arrival for a driver that leaves stamps at zero.",
        choices=("header", "arrival"),
    )
    max_wait: float = param(
        0.05,
        "How long a sample waits for the other topics' messages of the same moment.",
        unit="s",
        low=0.0,
        high=60.0,
    )
    max_lag: float = param(
        0.25,
        "A node that falls behind drops messages that have queued this long; 0 never drops.",
        unit="s",
        low=0.0,
        high=3600.0,
        tunable=True,
    )
    reliability: str = param(
        "best_effort",
        "QoS of the subscriptions. Best effort matches any publisher; reliable loses nothing.",
        choices=("best_effort", "reliable"),
    )
    marker_rate: float = param(
        10.0, "Most marker updates per second.", unit="Hz", low=0.01, high=100.0, tunable=True
    )
    column_map: tuple[str, ...] = param(
        (),
        "A table's columns that are not recognised, each as 'ours=theirs', with a sign and a unit "
        "if needed, such as 'gx=-Gyro X [deg/s]'.",
    )
    sample_rate: float = param(
        0.0,
        "Rows or frames per second of a recording that has a counter or no time; 0 if it has one.",
        unit="Hz",
        low=0.0,
        high=1e6,
    )

    def check(self) -> None:
        super().check()
        for entry in self.column_map:
            if not all(part.strip() for part in entry.partition("=")):
                raise ParameterError(f"parameter 'column_map' takes 'ours=theirs', not {entry!r}")


@dataclass(frozen=True, kw_only=True)
class GyroSettings(StreamSettings):
    """For an estimator that reads the angular rate of an `Imu`."""

    gyro_unit: str = param("rad/s", "Unit of the angular rate.", choices=("rad/s", "deg/s"))
    mounting_rpy: tuple[float, ...] = param(
        (0.0, 0.0, 0.0),
        "Roll, pitch and yaw of the IMU on the body: the rotation from sensor axes to body axes.",
        unit="rad",
        low=-6.3,
        high=6.3,
        length=3,
    )


@dataclass(frozen=True, kw_only=True)
class ImuSettings(GyroSettings):
    """For an estimator that reads the accelerometer too."""

    accel_unit: str = param("m/s^2", "Unit of the acceleration.", choices=("m/s^2", "g"))
    gravity_removed: bool = param(
        False, "The driver subtracts gravity: add it back, using the message's orientation."
    )
