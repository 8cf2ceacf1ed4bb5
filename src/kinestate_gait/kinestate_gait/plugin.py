"""The gait estimator, as the command line and the node find it."""

from kinestate_gait.calibrate import calibrate
from kinestate_gait.ports.connections import GaitPorts, state_cells
from kinestate_gait.ports.settings import GaitSettings
from kinestate_gait.report.plots import findings, score
from kinestate_gait.simulation.scenarios import SCENARIOS
from kinestate_runtime.plugin import Plugin

PLUGIN = Plugin(
    name="gait",
    description="Gait phase, foot attitude, ground slope and terrain from a foot-mounted IMU.",
    settings=GaitSettings,
    ports=GaitPorts,
    scenarios=SCENARIOS,
    findings=findings,
    state_cells=state_cells,
    score=score,
    calibrate=lambda own, samples, reference: calibrate(own, samples, reference, own.mounting_rpy),
)
