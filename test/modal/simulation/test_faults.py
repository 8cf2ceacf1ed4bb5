"""What the simulator holds and the estimator does not assume."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kinestate_modal import simulation as sim
from kinestate_modal.simulation.motion import move

PENDULUM = dataclasses.replace(sim.pendulum_scene(), duration=10.0)
STILL = PENDULUM.with_motion(amplitude=(0, 0)).with_sensors(range_noise=0.0, background=2.0)


def depths(scene):
    return np.array([frame.points[:, 2] for frame in sim.simulate(scene).frames()], float)


def test_the_warp_is_smooth_and_never_changes():
    error = depths(STILL.with_sensors(warp=0.002)) / depths(STILL) - 1
    assert np.ptp(error, axis=0).max() == 0
    assert np.sqrt(np.mean(error**2)) == pytest.approx(0.002, rel=0.01)
    assert np.diff(error[0].reshape(30, 30)).std() < 0.0005


def test_shared_noise_has_its_size_and_its_memory():
    scene = dataclasses.replace(STILL, duration=100.0)
    error = depths(scene.with_sensors(shared_noise=0.002, shared_memory=0.6)) / depths(STILL)[0] - 1
    assert error.std() == pytest.approx(0.002, rel=0.15)
    assert np.mean(error[1:] * error[:-1]) / error.var() == pytest.approx(0.6, abs=0.05)
    assert np.mean(error[:, 1:] * error[:, :-1]) / error.var() > 0.9


def test_flying_pixels_lie_between_the_two_sides_of_an_edge():
    exact, found = depths(STILL)[0], depths(STILL.with_sensors(flying=1.0))[0]
    flying = found != exact
    assert ((found[flying] > 1.5) & (found[flying] < 2.0)).all()
    assert flying.reshape(30, 30)[15].sum() == 4


def test_depths_come_in_whole_steps():
    millimetres = 1000 * depths(STILL.with_sensors(range_noise=0.01, depth_step=0.001))
    assert millimetres == pytest.approx(millimetres.round(), abs=1e-3)


def test_a_sweep_ends_on_the_shape_of_a_later_time():
    scene = PENDULUM.with_sensors(range_noise=0.0, field_of_view=0.1)
    swept, plain = sim.simulate(scene.with_sensors(sweep=1 / 15)).frame(3), sim.simulate(scene)
    assert swept.times[[0, 29, 30]] == pytest.approx([0, 1 / 15, 0])
    assert swept.points[::30] == pytest.approx(plain.frame(3).points[::30])
    assert swept.points[29::30] == pytest.approx(plain.frame(4).points[29::30], abs=1e-5)


def test_the_shaker_obeys_the_equation_of_motion():
    omega, alpha, t = np.array([3.0]), np.array([0.4]), np.linspace(0, 3, 31)
    motion = sim.Motion(shaker_omega=4.0, shaker=0.5)
    truth = move(omega, alpha, motion, t, np.random.default_rng(0))

    def slope(time, x):
        return x[1], 9.16 * (0.5 * np.cos(4 * time) - x[0]) - 0.8 * x[1]

    start = truth.coefficients[0, 0], truth.rates[0, 0]
    solved = solve_ivp(slope, (0, 3), start, t_eval=t, rtol=1e-9, atol=1e-9).y[0]
    assert truth.coefficients[:, 0] == pytest.approx(solved, abs=1e-6)
