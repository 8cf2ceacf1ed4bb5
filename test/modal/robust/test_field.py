"""The robust method where its model does not hold: real sensors' faults, forcing, wrong models."""

import dataclasses

import numpy as np
import pytest

from kinestate_modal import ModalModel, ModeStatus
from kinestate_modal.robust.identify.noise import FrameNoise
from kinestate_modal.robust.identify.spectrum import Spectrum
from kinestate_modal.robust.measure.frames import blurred
from kinestate_modal.robust.track.tracker import Innovations
from kinestate_modal.simulation import pendulum_scene, shell_scene, simulate
from modal.runs import feed, lasting, matrix_of, rms, run, samples

SHELL = lasting(shell_scene(), 10.0)
CAMERA = SHELL.with_sensors(
    background=3.2, warp=0.002, shared_noise=0.001, flying=0.5, depth_step=0.001
)
SHAKER = {"shaker_omega": 4.8, "shaker": [0.2, 0.2, -0.2, 0.2, 0.0, 0.1]}


@pytest.mark.parametrize("seed", [0, 1])
def test_a_still_scene_gives_no_mode_no_deflection_and_no_blame(seed):
    result = run(CAMERA.with_motion(amplitude=(0, 0)), seed)
    for estimate in result.estimates:
        assert not estimate.modes.identified.any()
        assert not estimate.tones
        assert estimate.views[0].pose_doubt < 5
    late = [e.shape.deflection(result.recording.prior) for e in result.estimates[100:]]
    view = result.estimates[-1].views[0]
    assert rms(late) < 0.0002  # the warp is 4 mm
    assert 0.0005 < view.unevenness < 0.005
    assert view.frame_noise > 1.5


def test_ringing_is_identified_through_a_cameras_faults_with_sigmas_that_hold():
    result = run(CAMERA)
    assert result.modes.identified.all()
    assert result.frequency_sigmas.max() < 4
    assert result.shape_error() < 0.08
    assert 0.1 < result.shape_sigmas() < 1.5
    assert not result.modes.shift.any()


def test_a_pose_error_stands_out_from_the_warp():
    recording = simulate(CAMERA)
    result = feed(recording, samples(recording, lambda _: matrix_of((0, 0, 0.03), (0, 0.01, 0))))
    assert result.estimates[-1].views[0].pose_doubt > 5
    assert result.shape_sigmas() < 2


def test_a_shaker_is_forcing_and_no_mode():
    result = run(SHELL.with_sensors(range_noise=0.002).with_motion(amplitude=(0, 0), **SHAKER))
    (tone,) = result.estimates[-1].tones
    assert not result.modes.identified.any()
    assert tone.forced
    assert tone.omega == pytest.approx(4.8, rel=1e-3)
    assert result.shape_error() < 0.03


def test_a_shaker_that_passed_for_a_mode_at_first_is_not_remembered_as_one():
    scene = lasting(SHELL, 20.0).with_sensors(range_noise=0.002)
    scene = scene.with_motion(amplitude=(0, 0), shaker_omega=4.5, shaker=[0.1, 0.005, 0, 0, 0, 0])
    result = run(scene, refit_window=200)
    assert any(estimate.modes.identified.any() for estimate in result.estimates[:100])
    assert not any(estimate.modes.identified.any() for estimate in result.estimates[200:])


def test_modes_that_ring_beside_a_shaker_are_still_found():
    result = run(shell_scene().with_sensors(range_noise=0.002).with_motion(**SHAKER))
    assert result.modes.identified.all()
    assert result.worst_frequency < 0.001
    assert [tone.forced for tone in result.estimates[-1].tones] == [True]
    assert result.shape_error() < 0.03


def test_a_mode_far_beyond_its_band_is_a_tone_that_decays():
    recording = simulate(dataclasses.replace(lasting(pendulum_scene(), 10.0), prior_error=0.0))
    prior = dataclasses.replace(recording.prior, omega=[2.5, 8.68, 18, 42])
    result = feed(dataclasses.replace(recording, prior=prior))
    (tone,) = result.estimates[-1].tones
    assert result.modes.status[0] == ModeStatus.TOO_WEAK
    assert (tone.omega, tone.alpha, tone.forced) == pytest.approx((4.31, 0.049, False), rel=0.1)
    assert result.shape_error() < 0.03


def test_the_points_of_a_sweep_are_used_at_their_own_times():
    scene = lasting(SHELL, 6.0).with_sensors(period=0.1, sweep=0.095, range_noise=0.002)
    recording = simulate(scene)
    timed = list(samples(recording))
    at_once = [s._replace(scans=[s.scans[0]._replace(times=None)]) for s in timed]
    found, late = feed(recording, timed), slice(-20, None)
    assert found.shape_error(late) < 0.02 < 0.2 < feed(recording, at_once).shape_error(late)
    assert found.shape_sigmas(late) < 2


def test_a_rough_mesh_with_noisy_shapes_gives_the_frequencies():
    recording, rng = simulate(lasting(shell_scene(), 15.0)), np.random.default_rng(0)
    model = recording.prior
    sizes = np.sqrt((model.modes**2).mean(axis=(1, 2), keepdims=True))
    rough = ModalModel(
        model.vertices + rng.normal(0, 0.003, model.vertices.shape),
        model.faces,
        model.modes + 0.2 * sizes * rng.normal(size=model.modes.shape),
        model.omega,
        model.alpha,
    )
    result = feed(dataclasses.replace(recording, prior=rough))
    assert result.modes.identified.all()
    assert result.worst_frequency < 0.002
    assert not any(estimate.modes.shift.any() for estimate in result.estimates)
    assert not any(tone.forced for estimate in result.estimates for tone in estimate.tones)


def test_a_frames_noise_is_learned_only_where_it_is_beyond_chance():
    white = np.random.default_rng(0).normal(size=(400, 7)) * [5, 1, 1, 1, 1, 1, 1]
    found, before = (
        Innovations(np.tile(np.eye(7), (400, 1, 1)), white),
        FrameNoise.independent(1, 7),
    )
    noise = before.refined(np.zeros(400, int), found, before)
    assert np.linalg.eigvalsh(noise.whitening[0]) == pytest.approx([0.2, *[1] * 6], rel=0.1)
    assert np.linalg.eigvalsh(noise.whitening[0])[1:] == pytest.approx(1.0)


def test_known_jitter_adds_its_covariance():
    root = np.random.default_rng(1).normal(size=(7, 7))
    found, value = blurred(root, root @ np.arange(7), 0.5)
    expected = np.linalg.inv(root.T @ root) + np.diag([0] * 4 + [0.25] * 3)
    assert np.linalg.inv(found.T @ found) == pytest.approx(expected)
    assert np.linalg.solve(found, value) == pytest.approx(np.arange(7))


@pytest.mark.parametrize("jitter", [0.0, 0.8])
def test_the_periodogram_is_the_plain_sum_at_even_and_uneven_times(jitter):
    t = 0.1 * (np.arange(100) + jitter * np.random.default_rng(2).random(100))
    t -= t[0]
    series, spectrum, omega = np.cos(25 * t), Spectrum(t, 40.0), np.array([25.0, 62.83 - 25])
    expected = np.abs(np.exp(-1j * np.outer(omega, t)) @ series) ** 2
    assert spectrum.power(series[None])[0, spectrum.index(omega)] == pytest.approx(
        expected, abs=200
    )
