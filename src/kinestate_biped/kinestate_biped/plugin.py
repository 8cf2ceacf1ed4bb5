"""The biped estimator, as the command line, the node and the demo find it."""

from collections.abc import Iterable, Mapping
from typing import Any

from kinestate_biped.calibrate import examine
from kinestate_biped.ports import BipedPorts
from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.report import plots
from kinestate_biped.samples import FAULT_NAMES, BipedSample, Fault
from kinestate_biped.simulation.scenarios import SCENARIOS
from kinestate_core import InputError
from kinestate_core.types import Table
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Calibration, Cell, Plugin


def _state_cells(message: Message) -> Mapping[str, Cell]:
    cells: dict[str, Cell] = {}
    for i, name in enumerate(message.sensors):
        virtual, fault = message.virtual_reading, message.fault[i]
        cells[name] = float(message.recovered[i])
        cells[f"{name}_measured"] = None if fault == Fault.DROPOUT else float(message.measured[i])
        cells[f"{name}_virtual"] = float(virtual[i]) if len(virtual) else None
        cells[f"{name}_fault"] = FAULT_NAMES[fault]
    return cells


def _calibrate(
    settings: BipedSettings, samples: Iterable[BipedSample], reference: Table | None
) -> Mapping[str, Any]:
    if reference is not None:
        raise InputError("the biped is calibrated on a healthy recording alone; omit --reference")
    robot = ("mass", "com_height", "cell_x", "cell_y")  # what the findings are relative to
    found, doubts = examine(settings, samples)
    params = {name: getattr(settings, name) for name in robot} | found
    weighed = f"The feet weigh the robot at {params['mass'] * params['weight_scale']:.3g} kg."
    return Calibration(params, [weighed], doubts)


PLUGIN = Plugin(
    name="biped",
    description="Isolates faults in a biped's foot-force sensors and recovers the forces.",
    settings=BipedSettings,
    ports=BipedPorts,
    scenarios=SCENARIOS,
    findings=plots.findings,
    state_cells=_state_cells,
    score=plots.score,
    calibrate=_calibrate,
)
