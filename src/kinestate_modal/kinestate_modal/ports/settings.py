"""Parameters of the node and the replay: the model's file, the sensors' poses and the pictures."""

from dataclasses import dataclass

from kinestate_core import ParameterError, param
from kinestate_modal.common.model import ModalModel
from kinestate_modal.model_files import LENGTH_UNITS, load_model
from kinestate_modal.params import ModalParams
from kinestate_runtime.inputs.cloud import CloudSettings


@dataclass(frozen=True, kw_only=True)
class ModalSettings(ModalParams, CloudSettings):
    """The estimator's parameters, and those of its ports."""

    model: str = param("", "Required: the file with the mesh and its mode shapes.")
    length_unit: str = param("m", "Unit of the positions in that file.", choices=LENGTH_UNITS)
    frequencies: tuple[float, ...] = param(
        (),
        "The modes' rough frequencies, for a file that has none or in place of its own.",
        unit="Hz",
        low=0.0,
        high=1e9,
    )
    mode_count: int = param(0, "Use only the first so many modes; 0 uses all.", low=0, high=100)
    beam_radius: float = param(
        0.0, "Radius of the model's beams and bars; 0 leaves them out.", unit="m", low=0.0, high=1e3
    )
    structure_frame: str = param("structure", "The frame of the model, and of every output.")
    pose_source: str = param(
        "auto",
        "Where a sensor's pose comes from. Auto takes the parameters if they are set, else the "
        "pose topic, else TF. Attitude turns sensor_rpy by the sensor_attitude topic.",
        choices=("auto", "parameters", "topic", "tf", "attitude"),
    )
    sensor_position: tuple[float, ...] = param(
        (), "x, y and z of each sensor in the structure's frame.", unit="m", low=-1e9, high=1e9
    )
    sensor_rpy: tuple[float, ...] = param(
        (),
        "Roll, pitch and yaw of each cloud's frame in the structure's, or in the carrier body's "
        "if pose_source is attitude.",
        unit="rad",
        low=-6.3,
        high=6.3,
    )
    exaggeration: float = param(
        1.0, "Factor on the deflection in the markers.", low=0.0, high=1e6, tunable=True
    )
    marker_triangles: int = param(
        2000, "A finer mesh is coarsened to about this for the markers.", low=10, high=1_000_000
    )

    def check(self) -> None:
        super().check()
        if self.pose_source in ("parameters", "attitude") or self.sensor_position + self.sensor_rpy:
            for name in ("sensor_position", "sensor_rpy"):
                if (count := len(getattr(self, name))) != 3 * self.sensors:
                    raise ParameterError(
                        f"parameter '{name}' must have 3 items for each sensor, "
                        f"{3 * self.sensors} in all, not {count}"
                    )
        if not self.structure_frame:
            raise ParameterError("parameter 'structure_frame' must not be empty")

    def load_model(self) -> ModalModel:
        """Read the model's file."""
        if not self.model:
            raise ParameterError(
                "parameter 'model' is required: give the file with the mode shapes, or learn one "
                "with `kinestate calibrate modal`"
            )
        return load_model(
            self.model,
            length_unit=self.length_unit,
            frequencies=self.frequencies,
            beam_radius=self.beam_radius,
            mode_count=self.mode_count,
        )
