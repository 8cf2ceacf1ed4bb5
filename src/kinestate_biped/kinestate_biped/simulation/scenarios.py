"""The simulations that `kinestate simulate biped` offers."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_core.types import Table
from kinestate_runtime.plugin import Scenario, Simulation

URDF = Path(__file__).with_name("table1.urdf")

_ROBOT = {"mass": 114.0, "com_height": 0.69, "dead_band": 0.0}


def _both(*names: str) -> tuple[str, ...]:
    return tuple(f"{side}_{name}" for side in "lr" for name in names)


_IMU = ("gx", "gy", "gz", "ax", "ay", "az")
_CELLS = _both("fl", "fr", "rl", "rr")
_WRENCHES = _both("fx", "fy", "fz", "tx", "ty", "tz")
_SOLES = _both("x", "y", "z", "qx", "qy", "qz", "qw")
_LEGS = _both("hip_yaw", "hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll")
_ANGLES, _EFFORTS = (tuple(f"{kind}_{joint}" for joint in _LEGS) for kind in ("q", "tau"))
_COM, _ZMP = ("com_x", "com_y", "com_z"), ("zmp_ref_x", "zmp_ref_y")


def _walk(seed: int, **walk: Any) -> tuple[Table, Table]:
    from kinestate_biped.simulation import Walk, simulate

    return simulate(Walk(**walk), seed)


def _recording(log: Table, *columns: str) -> Table:
    return {name: log[name] for name in ("t", *_IMU, "qx", "qy", "qz", "qw", *columns)}


def _four_faults(seed: int, columns: tuple[str, ...], **walk: Any) -> Simulation:
    from kinestate_biped.simulation import paper_faults

    log, truth = _walk(seed, **walk)
    return Simulation(_recording(paper_faults(log), *_CELLS, *columns), truth, _ROBOT)


def _healthy(seed: int) -> Simulation:
    log, truth = _walk(seed, duration=30.0, turn=0.1, stops=((14.0, 18.0),))
    return Simulation(_recording(log, *_CELLS, *_SOLES, *_COM, *_ZMP), truth, _ROBOT)


def _wrench(seed: int) -> Simulation:
    from kinestate_biped.simulation import inject

    log, truth = _walk(seed, duration=25.0)
    log["l_fz"] = inject(log["t"], log["l_fz"], "gain", 5.0, 0.7)
    log["r_ty"] = inject(log["t"], log["r_ty"], "offset", 15.0, 20.0)
    return Simulation(_recording(log, *_WRENCHES, *_SOLES, *_COM), truth, _ROBOT)


def _with_urdf(recording: Table, truth: Table) -> Simulation:
    return Simulation(recording, truth, _ROBOT, {"urdf": (URDF.name, URDF.read_bytes())})


def _joints(seed: int) -> Simulation:
    found = _four_faults(seed, _ANGLES)
    return _with_urdf(found.recording, found.truth)


def _torques(seed: int) -> Simulation:
    from kinestate_biped.simulation import inject

    log, truth = _walk(seed, turn=0.1)
    log["l_ty"] = inject(log["t"], log["l_ty"], "gain", 8.0, 0.6)
    return _with_urdf(_recording(log, *_WRENCHES, *_ANGLES, *_EFFORTS), truth)


def _eventful(seed: int, **walk: Any) -> Simulation:
    log, truth = _walk(seed, **walk)
    return Simulation(_recording(log, *_CELLS, *_SOLES, *_COM), truth, _ROBOT)


def _walking(seed: int) -> Simulation:
    from kinestate_biped.simulation import inject

    log, truth = _walk(seed, duration=15.0, step_length=0.16, lift=0.05)
    onset = 5.9  # the right foot carries the robot
    held = float(np.interp(onset, log["t"], log["r_rl"]))
    log["r_rl"] = inject(log["t"], log["r_rl"], "frozen", onset, held)
    foot_imus = _both(*(f"foot_{axis}" for axis in _IMU))
    return Simulation(_recording(log, *_CELLS, *_SOLES, *_COM, *foot_imus), truth, _ROBOT)


SCENARIOS = {
    "faults": Scenario(
        "The paper's four faults on the right foot from 5 s, at 100 Hz.",
        functools.partial(_four_faults, columns=(*_SOLES, *_COM)),
    ),
    "paper": Scenario(
        "The same at 1 kHz, with a planned ZMP in place of the CoM.",
        functools.partial(_four_faults, columns=(*_SOLES, *_ZMP), rate=1000.0, step_time=1.2),
    ),
    "healthy": Scenario("Turns and a stop with no fault, for calibration.", _healthy),
    "wrench": Scenario("Six-axis sensors: a gain error in fz, then an offset in ty.", _wrench),
    "urdf": Scenario("The four faults, with joint angles and a URDF as the kinematics.", _joints),
    "walking": Scenario("An IMU on each foot too; a right heel cell freezes at 5.9 s.", _walking),
    "torques": Scenario(
        "Joint torques with friction; a gain error in the left ty at 8 s.", _torques
    ),
    "steps": Scenario(
        "The four faults, on footholds that slope and differ by up to 4 cm.",
        functools.partial(_four_faults, columns=(*_SOLES, *_COM), steps=0.02, lift=0.06),
    ),
    "hoist": Scenario(
        "Healthy; steps in the air from 7 to 13 s.", functools.partial(_eventful, hoist=(7.0, 13.0))
    ),
    "fall": Scenario(
        "Healthy; lies on its front from 8 to 13 s.", functools.partial(_eventful, fall=(8.0, 13.0))
    ),
    "wall": Scenario(
        "Healthy; leans on a wall from 8 to 15 s.", functools.partial(_eventful, wall=(8.0, 15.0))
    ),
}
