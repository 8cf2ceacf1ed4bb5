"""The gait estimator, as the command line and the node find it."""

from collections.abc import Iterable

from kinestate_core.types import Table
from kinestate_gait.calibrate import calibrate
from kinestate_gait.ports.connections import GaitPorts, state_cells
from kinestate_gait.ports.settings import GaitSettings
from kinestate_gait.report.scores import score
from kinestate_gait.report.verdict import findings
from kinestate_gait.samples import GaitSample
from kinestate_gait.simulation.scenarios import SCENARIOS
from kinestate_runtime.plugin import Calibration, Plugin


def _calibrate(
    settings: GaitSettings, samples: Iterable[GaitSample], reference: Table | None
) -> Calibration:
    return Calibration(*calibrate(settings, samples, reference, settings.mounting_rpy))


PLUGIN = Plugin(
    name="gait",
    description="Gait phase, foot attitude, ground slope and terrain from a foot-mounted IMU.",
    settings=GaitSettings,
    ports=GaitPorts,
    scenarios=SCENARIOS,
    findings=findings,
    state_cells=state_cells,
    score=score,
    calibrate=_calibrate,
)
