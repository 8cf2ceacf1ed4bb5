"""Biped recordings as the benchmarks and tests use them: tables, samples and estimates."""

import gzip
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from kinestate_biped import BipedEstimate, BipedEstimator, BipedParams, BipedSample, FaultEvent
from kinestate_biped.common.feet import Feet
from kinestate_biped.ports.dynamics import WrenchObserver
from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.ports.urdf import UrdfModel
from kinestate_biped.samples import HEAD, RUNS
from kinestate_biped.simulation import CELLS, Walk, simulate
from kinestate_biped.simulation.scenarios import URDF
from kinestate_core.transforms import Pose
from kinestate_core.types import Array, Table

_WRENCH, _QUATERNION = ("fx", "fy", "fz", "tx", "ty", "tz"), ("qx", "qy", "qz", "qw")
AXES = tuple(f"{side}_{channel}" for side in "lr" for channel in _WRENCH[2:5])


class Recording(NamedTuple):
    """A table, the true values of its cells or `AXES`, and the robot's parameters.

    One with joint torques also has `urdf`: the file and the base frame in it.
    """

    log: Table
    truth: Array | None
    robot: dict[str, Any]
    urdf: tuple[Path, str] | None = None


def stack(table: Table, names: Any) -> Array:
    """Return some columns side by side."""
    return np.column_stack([table[name] for name in names])


def load(folder: Path, name: str, *, as_cells: bool = False) -> Recording:
    """Read a reference recording; `as_cells` turns its wrenches into virtual corner cells."""
    folder /= "biped" if (folder / f"biped/{name}.yaml").exists() else "../field/biped"
    with gzip.open(folder / f"{name}.csv.gz", "rt") as file:
        names = file.readline().strip().split(",")
        log = dict(zip(names, np.loadtxt(file, delimiter=",").T, strict=True))
    facts = yaml.safe_load((folder / f"{name}.yaml").read_text())
    robot = {key: facts[key] for key in ("mass", "cell_x", "cell_y") if key in facts}
    if facts.get("cells"):
        x, y = np.transpose(list(facts["cells"].values()))
        robot |= {"com_height": facts["com_height"], "cell_x": tuple(x), "cell_y": tuple(y)}
        if as_cells and CELLS[0] not in log:
            spread = np.linalg.pinv([np.ones(4), y, -x]).T
            feet = [stack(log, [f"{side}_{c}" for c in _WRENCH[2:5]]) @ spread for side in "lr"]
            log |= dict(zip(CELLS, np.hstack(feet).T, strict=True))
    truth = None
    if CELLS[0] in log:
        truth = np.column_stack([log.get(f"true_{cell}", log[cell]) for cell in CELLS])
    return Recording(
        log, truth, robot, (folder / "g1.urdf", "imu_link") if name == "walk" else None
    )


def as_wrenches(data: Recording) -> Recording:
    """Return a recording with wrenches alone; where it has none, they are the sums of its cells."""
    log = {name: column for name, column in data.log.items() if name not in CELLS}
    if data.truth is None:
        return data._replace(log=log, truth=stack(log, AXES))
    levers = np.kron(np.eye(2), Feet(BipedParams(**data.robot), "cells").levers).T
    summed = dict(zip(AXES, (stack(data.log, CELLS) @ levers).T, strict=True))
    return data._replace(log=summed | log, truth=data.truth @ levers)


def simulated(walk: Walk, seed: int) -> Recording:
    """Return a walk of the project's own simulator."""
    log, truth = simulate(walk, seed)
    return Recording(log, stack(truth, CELLS), {}, (URDF, "base_link"))


def samples(log: Table) -> list[BipedSample]:
    """Return a table's rows as samples, with None for the inputs that it lacks."""
    blank = np.full(len(log["t"]), np.nan)

    def rows(names: Any, prefix: str = "") -> list[Any]:
        if not any(prefix + name in log for name in names):
            return [None] * len(blank)
        return list(zip(*(log.get(prefix + name, blank).tolist() for name in names), strict=True))

    def poses(prefix: str) -> list[Pose | None]:
        pairs = zip(rows("xyz", prefix), rows(_QUATERNION, prefix), strict=True)
        return [position and Pose(position, quat) for position, quat in pairs]

    stamps = np.round(log["t"] * 1e9).astype(np.int64).tolist()
    forces = (rows(CELLS[:4]), rows(CELLS[4:]), rows(_WRENCH, "l_"), rows(_WRENCH, "r_"))
    imu = (rows("xyz", "a"), rows("xyz", "g"), rows(_QUATERNION))
    body = (poses("l_"), poses("r_"), rows("xyz", "com_"), rows("xy", "zmp_ref_"))
    return list(map(BipedSample, stamps, *forces, *imu, *body))


def with_torques(data: Recording) -> list[BipedSample]:
    """Return a recording's samples, with the wrenches that its joint torques give."""
    path, base = data.urdf
    robot = UrdfModel(path.read_bytes(), path.name, base, ("", ""))
    observer = WrenchObserver(robot, BipedSettings(**data.robot))
    joints = (stack(data.log, [f"{kind}_{j}" for j in robot.joints]) for kind in ("q", "tau"))
    return [
        s._replace(joint_wrenches=observer.update(s.stamp, q, tau, (s.gyro, s.accel, (0, 0, 0))))
        for s, q, tau in zip(samples(data.log), *joints, strict=True)
    ]


class Outcome(NamedTuple):
    """A whole run: arrays with a row per sample and a column per sensor, and the rest."""

    recovered: Array
    virtual: Array
    sigma: Array
    faults: Array
    events: list[FaultEvent]
    measured: Array
    last: BipedEstimate

    @property
    def flagged(self) -> set[str]:
        """The sensors that were ever blamed."""
        return {event.sensor for event in self.events} - {""}


def run(params: BipedParams, stream: list[BipedSample]) -> Outcome:
    """Put samples through a new estimator."""
    estimates = list(map(BipedEstimator(params).update, stream))
    runs = np.array([estimate.packed for estimate in estimates])[:, HEAD:]
    runs = runs[:, : estimates[0].runs.size].reshape(len(runs), RUNS, -1).transpose(1, 0, 2)
    measured, _, recovered, virtual, sigma, _, faults = runs
    events = [event for estimate in estimates for event in estimate.events]
    return Outcome(recovered, virtual, sigma, faults, events, measured, estimates[-1])


def rms(values: Array) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
