"""The findings, for both methods and for runs with next to nothing in them."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from kinestate_core.transforms import TransformTree
from kinestate_runtime.inputs import Reading
from kinestate_runtime.plugin import Run
from kinestate_spacecraft.plugin import PLUGIN
from kinestate_spacecraft.ports import columns

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def simulation():
    return PLUGIN.scenarios["paper"].simulate(0)


def replay(simulation, method, count, truth):
    settings = PLUGIN.settings(method=method, **simulation.params)
    ports, recording, rows = PLUGIN.ports(settings), simulation.recording, []
    for i, t in enumerate(recording["t"][:count]):
        stamp = round(t * 1e9)
        readings = {
            port.name: Reading(stamp, port.value([recording[name][i] for name in port.columns]))
            for port in ports.inputs
            if port.columns and port.columns[0] in recording
        }
        rows.append(
            (t, *ports.row(ports.estimator.update(ports.sample(stamp, readings, TransformTree()))))
        )
    names = ("t", *ports.columns)
    table = dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
    return Run(settings, ports.results(), table, table, {}, truth)


@pytest.mark.parametrize(
    ("method", "count", "has_truth", "plots", "opening"),
    [
        ("robust", 0, False, 0, "Do not load"),
        ("robust", 1, True, 7, "Do not load"),
        ("robust", 500, False, 6, "The data fix all six"),
        ("paper", 1, False, 4, "Do not load"),
        ("paper", 500, True, 6, "The data fix all six"),
    ],
)
def test_findings(simulation, method, count, has_truth, plots, opening):
    findings = PLUGIN.findings(
        replay(simulation, method, count, simulation.truth if has_truth else None)
    )
    assert findings.verdict[0].startswith(opening)
    assert any("covariance constraint" in line for line in findings.verdict) == (method == "paper")
    assert len(findings.plots) == plots
    for plot in findings.plots:
        plot.draw(figure := Figure())
        assert all(axes.get_ylabel() and axes.lines for axes in figure.axes)


def test_the_score_measures_known_errors_whatever_the_quaternions_sign(simulation):
    truth = simulation.truth
    found = {**truth, **{name: -truth[name] for name in columns.ATTITUDE}}
    found |= {"j_xy": truth["j_xy"] + 1.8, **{name: truth[name] + 0.002 for name in columns.RATE}}
    assert [score.value for score in PLUGIN.score(found, truth)] == pytest.approx(
        [1, 0, 2], abs=1e-9
    )
    assert not PLUGIN.score(found, {"t": truth["t"]})
