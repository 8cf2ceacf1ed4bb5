import dataclasses
import io
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kinestate_modal import simulation as sim
from kinestate_modal.common.model import ModalModel
from kinestate_modal.simulation.motion import move
from kinestate_modal.simulation.raycast import depth_image
from kinestate_modal.simulation.scenarios import SCENARIOS

OMEGA, ALPHA = np.array([3.0, 7.0]), np.array([0.0, 0.4])


def rng():
    return np.random.default_rng(0)


def hits_by_brute_force(vertices, faces, rays):
    a, b, c = vertices[faces].transpose(1, 0, 2)
    system = np.stack(np.broadcast_arrays(rays[:, None], a - b, a - c), axis=-1)
    depth, u, v = np.linalg.solve(system, a[None, ..., None])[..., 0].transpose(2, 0, 1)
    return np.where((depth > 0) & (u >= 0) & (v >= 0) & (u + v <= 1), depth, np.inf)


def in_structure(frame):
    return frame.points @ frame.pose[:3, :3].T + frame.pose[:3, 3]


def test_the_ray_cast_is_exact_with_triangles_in_front_behind_and_across():
    vertices, faces = rng().normal((0, 0, 1), 1.5, (60, 3)), np.arange(60).reshape(20, 3)
    rows, columns = np.indices((15, 20)).reshape(2, -1)
    rays = np.c_[(columns - 9.5) * 0.1, (rows - 7) * 0.1, np.ones(300)]
    expected = hits_by_brute_force(vertices, faces, rays).min(axis=1)
    assert np.isfinite(expected).mean() > 0.5
    np.testing.assert_allclose(depth_image(vertices, faces, 20, 15, 0.1).ravel(), expected)


def test_points_lie_on_the_nearest_part_of_the_deflected_shell():
    scene = sim.shell_scene().with_sensors(range_noise=0.0, width=14, height=14)
    recording, shell = sim.simulate(scene, 1), scene.structure
    frame = recording.frame(17)
    deflected = shell.vertices + np.tensordot(recording.truth.coefficients[17], shell.modes, 1)
    seen = np.isfinite(frame.points[:, 0])
    origin = frame.pose[:3, 3]
    hits = hits_by_brute_force(deflected - origin, shell.faces, in_structure(frame)[seen] - origin)
    np.testing.assert_allclose(hits.min(axis=1), 1, atol=1e-5)
    assert 0.2 < (np.isfinite(hits).sum(axis=1) > 1).mean() < 0.9  # part of it is hidden


def test_plate_frequencies_are_those_of_a_free_plate():
    # Leissa's values for a square plate; this one is 5 % off square.
    square = np.array([13.468, 19.596, 24.270, 34.801, 34.801, 61.093, 61.093, 63.686, 69.265])
    plate = sim.plate_scene(50).structure
    assert 2 * np.pi / plate.omega[0] == pytest.approx(2400)
    np.testing.assert_allclose(plate.omega[:9] / plate.omega[0], square / square[0], rtol=0.055)
    assert np.diff(plate.omega).min() > 0


def test_plate_modes_are_orthogonal_and_equal_in_energy():
    plate = sim.plate_scene(10, cells=60).structure
    scaled = plate.modes[:, plate.faces, 2].mean(axis=2) * plate.omega[:, None]
    products = scaled @ scaled.T
    np.testing.assert_allclose(products / products[0, 0], np.eye(10), atol=0.02)


@pytest.mark.parametrize("coverage", [0.05, 0.25, 0.6, 1.0])
def test_coverage_of_the_plate(coverage):
    scene = sim.plate_scene(coverage=coverage, irregular=True).with_motion(amplitude=(0, 0))
    frame = sim.simulate(scene.with_sensors(range_noise=0, width=200, height=200)).frame(0)
    points = in_structure(frame)[np.isfinite(frame.points[:, 0])]
    assert np.ptp(points[:, :2], axis=0).prod() / (2000 * 1900) == pytest.approx(coverage, rel=0.02)
    assert len(points) >= 0.95 * 200**2


def test_tilt_and_period_of_the_plate_view():
    scene = sim.plate_scene(50, tilt=0.6)
    assert math.acos(-scene.sensors[0].pose[2, 2]) == pytest.approx(0.6)
    assert scene.structure.omega.max() * 1.2 / 0.8 * scene.sensors[0].period < np.pi
    assert sim.plate_scene().sensors[0].period == 60


def test_motion_solves_its_equation_through_forces_and_a_shift():
    t = np.r_[0, np.sort(rng().uniform(0, 4, 12))]
    motion = sim.Motion(force=lambda time: (np.sin(time), 2), shift_time=t[6], shift=(0.95, 1))
    truth = move(OMEGA, ALPHA, motion, t, rng())
    np.testing.assert_allclose(truth.omega[[5, 6]], [OMEGA, OMEGA * (0.95, 1)])
    np.testing.assert_allclose(truth.forces[:, 0], np.sin(t))

    def slope(_, state, row):
        a, rate = state.reshape(2, 2)
        stiffness = truth.omega[row] ** 2 + ALPHA**2
        return np.r_[rate, truth.forces[row] - 2 * ALPHA * rate - stiffness * a]

    states = np.c_[truth.coefficients, truth.rates]
    for row in range(len(t) - 1):
        solved = solve_ivp(slope, t[row : row + 2], states[row], args=(row,), rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(solved.y[:, -1], states[row + 1], atol=1e-6)


def test_a_strike_changes_only_the_rate():
    t, motion = np.array([0, 1 - 1e-9, 1 + 1e-9]), sim.Motion(amplitude=(0.5, 0.5), strikes=(1.0,))
    truth = move(OMEGA, ALPHA, motion, t, rng())
    np.testing.assert_allclose(truth.coefficients[2], truth.coefficients[1], atol=1e-7)
    np.testing.assert_allclose(np.abs(truth.rates[2] - truth.rates[1]), 0.5 * OMEGA, rtol=1e-6)


@pytest.mark.parametrize("step", [0.03, 1.3])
def test_shaking_has_its_stated_level_at_any_step(step):
    omega, alpha = np.full(4000, 5.0), np.full(4000, 1.0)
    motion = sim.Motion(amplitude=(0, 0), shaking=0.1)
    truth = move(omega, alpha, motion, np.arange(0, 4, step), rng())
    density = 2 * 5.0**2 * 0.1**2 / (2 * np.pi / 5.0)
    assert truth.rates[-1].var() == pytest.approx(density / 4, rel=0.07)
    assert truth.coefficients[-1].var() == pytest.approx(density / 4 / 26, rel=0.07)


def test_noise_and_outliers_lie_along_the_ray():
    scene = sim.plate_scene().with_sensors(width=100, height=100)
    clean, noisy, wild = (
        sim.simulate(scene.with_sensors(**changes)).frame(3).points
        for changes in ({"range_noise": 0}, {}, {"range_noise": 0, "outliers": 0.1})
    )
    seen = np.isfinite(clean[:, 0])
    ratio = (noisy / clean)[seen]
    assert np.ptp(ratio, axis=1).max() < 1e-5
    assert ratio.std() == pytest.approx(0.03, rel=0.05)
    assert (wild != clean)[seen].mean() == pytest.approx(0.1, abs=0.01)


def test_background_and_blank_frames():
    scene = sim.pendulum_scene().with_sensors(range_noise=0, background=2.5, blank=0.2)
    depth = np.array([frame.points[:, 2] for frame in sim.simulate(scene).frames()])
    blank = np.isnan(depth).all(axis=1)
    assert blank.mean() == pytest.approx(0.2, abs=0.06)
    assert ((depth == 2.5) | (np.abs(depth - 1.5) < 0.15))[~blank].all()
    assert 0.6 < (depth[~blank] == 2.5).mean() < 0.8


def test_two_sensors_one_moving_at_uneven_times():
    scene = sim.pendulum_scene().with_motion(amplitude=(0, 0)).with_sensors(range_noise=0)
    path = sim.swaying((0, 1.5, -0.4), (0, 0, -0.4), (0.5, 0, 0), period=4)
    second = sim.Sensor(pose=path, period=0.1, start=0.01, jitter=0.5, width=40, range_noise=0)
    frames = list(
        sim.simulate(dataclasses.replace(scene, sensors=(*scene.sensors, second))).frames()
    )
    moving = [frame for frame in frames if frame.sensor == 1]
    assert (len(frames), len(moving)) == (500, 200)
    assert np.diff([frame.stamp for frame in frames]).min() > 0
    assert np.ptp(np.diff([frame.stamp for frame in moving])) > 5e7
    assert np.ptp([frame.pose[0, 3] for frame in moving]) > 0.99
    assert max(np.nanmax(np.abs(in_structure(frame)[:, 1])) for frame in frames) < 1e-6


def test_priors():
    scene = sim.shell_scene()
    true = scene.structure
    errors = np.array([sim.simulate(scene, seed).prior.omega / true.omega for seed in range(8)]) - 1
    assert 0.15 < np.abs(errors).max() <= 0.2
    prior = sim.simulate(dataclasses.replace(scene, shape_error=0.05, left_out=(5,))).prior
    off = np.linalg.norm((prior.modes - true.modes[:5]).reshape(5, -1), axis=1)
    np.testing.assert_allclose(off / np.linalg.norm(true.modes[:5].reshape(5, -1), axis=1), 0.05)


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_are_seeded_and_complete(name):
    first, again, other = (SCENARIOS[name].simulate(seed) for seed in (1, 1, 2))
    model = ModalModel(**np.load(io.BytesIO(first.files["model"][1])))
    count, points = len(first.recording["t"]), first.recording["points"]
    assert np.diff(first.recording["t"]).min() > 0
    assert (len(points), first.recording["sensor_pose"].shape) == (count, (count, 4, 4))
    assert np.isfinite(points).mean() > 0.2
    numbers = range(1, len(model.omega) + 1)
    assert {*first.truth} == {"t", *(f"{k}_{i}" for k in ("a", "omega", "alpha") for i in numbers)}
    np.testing.assert_array_equal(points, again.recording["points"])
    assert not np.allclose(first.truth["a_1"], other.truth["a_1"])
