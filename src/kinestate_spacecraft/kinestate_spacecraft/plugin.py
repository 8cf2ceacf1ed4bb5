"""The spacecraft estimator, as the command line and the node find it."""

from kinestate_runtime.plugin import Plugin
from kinestate_spacecraft.calibrate import calibrate
from kinestate_spacecraft.ports.connections import SpacecraftPorts, state_cells
from kinestate_spacecraft.ports.settings import SpacecraftSettings
from kinestate_spacecraft.report.plots import findings
from kinestate_spacecraft.report.scoring import score
from kinestate_spacecraft.simulation.scenarios import SCENARIOS

PLUGIN = Plugin(
    name="spacecraft",
    description="Attitude, rate and inertia of a rigid body from its telemetry",
    settings=SpacecraftSettings,
    ports=SpacecraftPorts,
    scenarios=SCENARIOS,
    findings=findings,
    state_cells=state_cells,
    score=score,
    calibrate=calibrate,
    pools=True,
)
