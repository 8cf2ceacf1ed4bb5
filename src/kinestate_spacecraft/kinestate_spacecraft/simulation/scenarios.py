"""The simulations that `kinestate simulate spacecraft` offers."""

import functools
from typing import Any

import numpy as np

from kinestate_core.types import Table
from kinestate_runtime.plugin import Scenario, Simulation
from kinestate_spacecraft.ports import columns
from kinestate_spacecraft.simulation.flight import Mission, fly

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


def stated_params(mission: Mission) -> dict[str, Any]:
    """Return what a user would know of a mission: the first guess and the noise."""
    noise = ("attitude_noise", "rate_noise", "wheel_noise", "torque_noise")
    return {"initial_inertia": mission.guess, **{name: getattr(mission, name) for name in noise}}


def _simulate(name: str, seed: int) -> Simulation:
    mission = MISSIONS[name][1]
    flight = fly(mission, seed)
    recording: Table = {"t": flight.t}
    if np.isfinite(flight.attitude).any():
        recording.update(zip(columns.ATTITUDE, flight.attitude.T, strict=True))
    recording.update(zip(columns.RATE, flight.gyro.T, strict=True))
    if mission.actuator == "wheels":
        recording.update(zip(columns.WHEELS, flight.wheels.T, strict=True))
    else:
        recording.update(zip(columns.TORQUE, flight.torque.T, strict=True))
    steady = np.tile([*mission.gyro_bias, *mission.disturbance], (len(flight.t), 1))
    true = np.hstack([flight.true_attitude, flight.true_rate, flight.true_inertia, steady])
    names = columns.ATTITUDE + columns.RATE + columns.INERTIA + columns.BIAS + columns.DISTURBANCE
    truth: Table = {"t": flight.t, **dict(zip(names, true.T, strict=True))}
    return Simulation(
        recording, truth, stated_params(mission) | (PAPER_START if name == "paper" else {})
    )


SCENARIOS = {
    name: Scenario(description, functools.partial(_simulate, name))
    for name, (description, _) in MISSIONS.items()
}
