"""The modal estimator, as the command line and the node find it."""

from kinestate_modal.ports import ModalPorts, state_cells
from kinestate_modal.ports.calibration import ScanSampler, calibrate
from kinestate_modal.ports.settings import ModalSettings
from kinestate_modal.report.plots import findings, score
from kinestate_modal.simulation.scenarios import SCENARIOS
from kinestate_runtime.plugin import Plugin

PLUGIN = Plugin(
    name="modal",
    description="Shape, frequencies and damping of a flexible structure from point clouds.",
    settings=ModalSettings,
    ports=ModalPorts,
    scenarios=SCENARIOS,
    findings=findings,
    state_cells=state_cells,
    score=score,
    calibrate=calibrate,
    sampler=ScanSampler,
)
