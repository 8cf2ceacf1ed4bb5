"""The simulations that `kinestate simulate spacecraft` offers."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinestate_core.types import Array, Table
from kinestate_runtime.plugin import Scenario, Simulation
from kinestate_spacecraft.simulation.flight import Flight, Mission, fly
from kinestate_spacecraft.simulation.rig import Rig
from kinestate_spacecraft.simulation.telemetry import Telemetry, record

PAPER_START = {
    "initial_attitude": (0.1925, -0.1925, 0.0, 0.9623),
    "initial_rate": (0.01, 0.0, 0.02 + np.pi / 50),
}
"""The manoeuvre's first attitude and rate, plus the errors of section 4.2."""

MISSIONS = {
    "deployment": (
        "The paper's manoeuvre with a deployment, bias, disturbance, an outage and outliers.",
        Mission(
            final_inertia=(185.0, 230.0, 195.0, -44.0, -33.0, -26.0),
            gyro_bias=(0.002, -0.001, 0.0015),
            disturbance=(0.01, -0.005, 0.008),
            outages=((150.0, 200.0),),
            outliers=0.003,
        ),
    ),
    "paper": ("Section 4 of the paper, with its initial errors.", Mission()),
    "cubesat": (
        "A 3U CubeSat steered by noisy wheels, with a biased gyro.",
        Mission(
            inertia=(0.041, 0.044, 0.0082, 0.0004, -0.0009, 0.0006),
            guess=(0.035, 0.035, 0.007, 0.0, 0.0, 0.0),
            actuator="wheels",
            stored_momentum=(0.002, -0.001, 0.003),
            attitude_noise=5e-4,
            rate_noise=5e-4,
            wheel_noise=3e-6,
            gyro_bias=(-0.003, 0.001, 0.002),
            disturbance=(2e-7, -1e-7, 1e-7),
        ),
    ),
    "fuel": (
        "The paper's manoeuvre while the inertia falls by 5 %.",
        Mission(
            final_inertia=(152.0, 189.0, 172.0, -48.0, -29.0, -19.0), change=(0.0, 600.0), fuel=True
        ),
    ),
    "quadrotor": (
        "A body of a 30 g quadrotor's size, with a gyro alone and a roughly known torque.",
        Mission(
            inertia=(1.2e-5, 1.3e-5, 2.2e-5, 4e-7, -3e-7, 5e-7),
            guess=(1.6e-5, 1.6e-5, 2.6e-5, 0.0, 0.0, 0.0),
            duration=20.0,
            period=0.01,
            pace=60.0,
            rate_noise=0.02,
            torque_noise=2e-5,
            disturbance=(5e-5, -8e-5, 1e-5),
            outages=((0.0, 21.0),),
        ),
    ),
    "tumble": ("A free tumble, which cannot show the inertia's size.", Mission(actuator="none")),
}

_TABLE = Rig(moments=(0.62, 0.7, 0.9), duration=150.0, period=0.05, rate=0.03, pace=0.5)
_TABLE_SENSORS = Telemetry(
    attitude_noise=1e-3, rate_noise=1e-3, wheel_noise=2e-5, gyro_bias=1e-3, gyro_matrix=1e-3
)

RIGS = {
    "air_bearing": (
        "A spherical air-bearing table, balanced to 0.2 mm, with drag and an imperfect gyro.",
        replace(_TABLE, unbalance=(1e-4, -1.5e-4, -4e-3), viscous=5e-4),
        _TABLE_SENSORS,
    ),
    "planar": (
        "A platform on a flat floor, which shows zz alone.",
        replace(_TABLE, planar=True, rate=0.1, viscous=2e-3),
        _TABLE_SENSORS,
    ),
    "throw": (
        "A body with one wheel and a gyro, waved about for a second and then thrown.",
        Rig(
            moments=(8e-4, 6.3e-4, 1e-3),
            duration=1.5,
            period=5e-4,
            drive="throw",
            rate=2.0,
            pace=30.0,
            spin=10.0,
            held=1.0,
            air_drag=1e-6,
        ),
        Telemetry(
            attitude_noise=0.0,
            rate_noise=3e-3,
            wheel_noise=0.0,
            gyro_bias=5e-3,
            gyro_matrix=2e-3,
            tachometer=5e-3,
            shake=0.03,
            wheel_hold=2,
        ),
    ),
    "slosh": (
        "A small satellite with 8 % of its inertia sloshing at 0.06 Hz.",
        Rig(mode_share=(0.08, 0.08, 0.08), mode_frequency=0.06, mode_damping=0.03),
        Telemetry(),
    ),
    "panel": (
        "The same with a panel that flexes at 0.2 Hz, and wheels a degree out of line.",
        Rig(mode_share=(0.18, 0.0, 0.0), mode_frequency=0.2, mode_damping=0.01),
        Telemetry(wheel_alignment=0.017),
    ),
    "orbit": (
        "The same, rigid, under a gravity gradient and a residual dipole in a polar orbit.",
        Rig(duration=1200.0, period=1.0, pace=0.08, dipole=0.1),
        Telemetry(),
    ),
    "telemetry": (
        "A CubeSat's slews every 2 s in three digits, with delays, lost rows, spikes and jumps.",
        Rig(
            moments=(0.038, 0.04, 0.011),
            duration=900.0,
            period=2.0,
            drive="slews",
            rate=0.1,
            pace=0.12,
            dipole=0.05,
        ),
        Telemetry(
            attitude_noise=1e-3,
            rate_noise=5e-4,
            wheel_noise=2e-5,
            attitude_delay=-0.5,
            wheel_delay=0.3,
            digits=3,
            lost=0.25,
            spikes=2,
            references=7,
        ),
    ),
    "motor_lag": (
        "A quadrotor with a gyro alone, whose torque follows the logged command 40 ms behind.",
        Rig(
            moments=(2.3e-3, 2.1e-3, 4.1e-3),
            duration=15.0,
            period=0.005,
            drive="torque",
            rate=2.0,
            pace=8.0,
            viscous=1e-3,
            lag=0.04,
        ),
        Telemetry(attitude_noise=0.0, rate_noise=0.02, wheel_noise=0.0, gyro_bias=5e-3),
    ),
}


def stated_noise(telemetry: Telemetry) -> dict[str, Any]:
    """Return what a user would know of a rig: its sensors' white noise."""
    noise = ("attitude_noise", "rate_noise", "wheel_noise")
    return {name: sigma for name in noise if (sigma := getattr(telemetry, name))}


def stated_params(mission: Mission) -> dict[str, Any]:
    """Return what a user would know of a mission: the first guess and the noise."""
    noise = ("attitude_noise", "rate_noise", "wheel_noise", "torque_noise")
    return {"initial_inertia": mission.guess, **{name: getattr(mission, name) for name in noise}}


def _columns(prefix: str, values: Array, names: Sequence[str] = "xyzw") -> Table:
    return {prefix + name: part for name, part in zip(names, values.T, strict=False)}


def _tables(flight: Flight, wheels: bool) -> tuple[Table, Table]:
    """Return the recording and the truth."""
    recording: Table = {"t": flight.t}
    if np.isfinite(flight.attitude).any():
        recording |= _columns("q", flight.attitude)
    recording |= _columns("w", flight.gyro)
    recording |= _columns("h", flight.wheels) if wheels else _columns("u", flight.torque)
    truth = {"t": flight.t} | _columns("q", flight.true_attitude) | _columns("w", flight.true_rate)
    terms = _columns("j_", flight.true_inertia, ("xx", "yy", "zz", "xy", "xz", "yz"))
    return recording, truth | terms


def _mission(name: str, seed: int) -> Simulation:
    mission = MISSIONS[name][1]
    recording, truth = _tables(fly(mission, seed), mission.actuator == "wheels")
    for prefix, steady in (("bias_", mission.gyro_bias), ("disturbance_", mission.disturbance)):
        truth |= _columns(prefix, np.tile(steady, (len(truth["t"]), 1)))
    start = PAPER_START if name == "paper" else {}
    return Simulation(recording, truth, stated_params(mission) | start)


def _rig(name: str, seed: int) -> Simulation:
    _, rig, telemetry = RIGS[name]
    recording, truth = _tables(record(rig, telemetry, seed), rig.drive != "torque")
    return Simulation(recording, truth, stated_noise(telemetry))


SCENARIOS = {
    name: Scenario(entry[0], functools.partial(simulate, name))
    for simulate, entries in ((_mission, MISSIONS), (_rig, RIGS))
    for name, entry in entries.items()
}
