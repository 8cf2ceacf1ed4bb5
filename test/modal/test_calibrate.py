"""Learning a model from frames alone, and finding a sensor's pose before a given one."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

from kinestate_core import InputError
from kinestate_modal import ModalSample, Scan
from kinestate_modal.calibrate import find_pose, learn_model
from kinestate_modal.common.survey import record
from kinestate_modal.common.survey.peaks import Kind
from kinestate_modal.simulation import (
    Motion,
    Scene,
    look_at,
    shell_scene,
    simulate,
    swaying,
    truss_scene,
)
from modal.tapped import (
    CAMERA,
    LENGTH,
    POLES,
    SIZES,
    film,
    heights,
    plate,
    pose_of,
    rough,
    taps,
    with_scans,
)


@pytest.fixture(scope="module")
def tapped():
    return film(taps(1.5))


def assert_learned(survey, count=3, mac=0.97):
    model, modes = survey.model, [peak for peak in survey.peaks if peak.is_mode]
    np.testing.assert_allclose(model.omega, POLES.imag[:count], rtol=0.003)
    np.testing.assert_allclose(model.alpha, -POLES.real[:count], rtol=0.2)
    for mode, pole, found, true in zip(modes, POLES, model.modes, heights(model.vertices)):  # noqa: B905
        assert abs(mode.omega - pole.imag) < 4 * mode.omega_sigma < 0.01 * pole.imag
        assert abs(mode.alpha + pole.real) < 4 * mode.alpha_sigma
        assert (found[:, 2] @ true) ** 2 > mac * (found**2).sum() * (true @ true)
    off = np.abs(model.vertices[:, 2])  # flying pixels can pull an edge by about the motion's size
    assert np.median(off) < 0.002
    assert off.max() < SIZES.sum()
    assert np.ptp(model.vertices[:, 0]) > 0.8 * LENGTH


def test_a_tap_after_a_quiet_start_gives_the_modes(tapped):
    survey = learn_model(iter(tapped))
    assert_learned(survey)
    assert survey.taps == pytest.approx([1.5], abs=0.07)
    assert all(peak.stability.is_stable for peak in survey.peaks)
    assert [peak.amplitude for peak in survey.peaks] == pytest.approx(
        SIZES, rel=0.4
    )  # the tip is cut


def test_several_taps_with_frames_missing():
    samples = film(taps(0.5, 3.1, 6.4), 9.0, jitter=0.3, blank=0.1)
    survey = learn_model(samples[:130] + samples[160:])
    assert_learned(survey)
    assert survey.taps == pytest.approx([0.5, 3.1, 6.4], abs=0.1)


def test_unorganised_clouds_with_holes_and_a_hand_that_passes(tapped):
    rng, frames = np.random.default_rng(1), iter(range(len(tapped)))

    def spoil(scan):
        points, index = scan.points.copy(), next(frames)
        place = points[:, :2] / points[:, 2:]
        points[np.linalg.norm(place - [0.1, 0.0], axis=1) < 0.03] = 0
        points[np.linalg.norm(place - [(index - 45) / 60, 0.05], axis=1) < 0.07] *= 0.9
        return scan._replace(points=rng.permutation(points)[: rng.integers(2000, 3000)])

    assert_learned(learn_model(with_scans(tapped, spoil)))


def test_a_sensor_that_sways_is_followed_by_its_pose():
    pose = swaying((0.2, -0.3, 1.0), (0.3, 0.0, 0.0), (0.02, 0.01, 0.02), 2.3, (0.1, 1.0, 0.0))
    samples = film(taps(0.0), pose=pose, background=np.inf, flying=0.0)
    assert_learned(learn_model(samples))
    with pytest.raises(InputError, match="the sensor moves"):
        find_pose(plate(), samples)


def test_a_sweep_does_not_bend_the_shapes():
    times = np.tile(dataclasses.replace(CAMERA, sweep=0.1).delays(), CAMERA.height)
    samples = film(taps(0.0), 4.0, sweep=0.1)
    assert_learned(learn_model(with_scans(samples, lambda scan: scan._replace(times=times))))


def test_a_line_scanner_gives_a_ribbon():
    pose = look_at((0.3, 0.0, 1.0), (0.3, 0.0, 0.0), (0.0, 1.0, 0.0))
    survey = learn_model(film(taps(0.0), pose=pose, width=400, height=1))
    np.testing.assert_allclose(survey.model.omega, POLES.imag[[0, 2]], rtol=0.003)  # no twist


@pytest.mark.parametrize("seed", range(3))
def test_a_still_scene_has_no_mode_however_its_noise_lingers(seed):
    samples = film(lambda t: np.zeros(3), 4.0, seed=seed, shared_noise=0.002, shared_memory=0.9)
    assert learn_model(samples).model is None


def test_a_shaker_is_forcing_and_no_mode():
    def shaken(t):
        return np.array([0.006, -0.003, 0.002]) * np.sin(2 * np.pi * 2.4 * t)

    survey = learn_model(film(lambda t: taps(0.0)(t) + shaken(t)))
    assert_learned(survey)
    (tone,) = (peak for peak in survey.peaks if not peak.is_mode)
    assert (tone.kind, tone.omega) == (Kind.TONE, pytest.approx(2 * np.pi * 2.4, rel=1e-3))


def test_random_forcing_gives_the_damping_with_a_wide_sigma():
    model = plate()
    model = dataclasses.replace(model, modes=0.01 * model.modes, alpha=0.03 * model.omega)
    motion = Motion(amplitude=(0, 0), shaking=0.2)
    recording = simulate(Scene(structure=model, sensors=(CAMERA,), duration=20.0, motion=motion))
    survey = learn_model(samples_of(recording))
    modes = [peak for peak in survey.peaks if peak.is_mode]
    assert [mode.kind for mode in modes] == [Kind.SHAKEN] * 3
    for mode, omega, alpha in zip(modes, model.omega, model.alpha, strict=True):
        assert abs(mode.omega - omega) < 3 * mode.omega_sigma
        assert abs(mode.alpha - alpha) < 3 * mode.alpha_sigma
        assert mode.alpha == pytest.approx(alpha, rel=0.7)


def test_a_long_recording_keeps_its_liveliest_part_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(record, "_BLOCKS", 1)
    still, ringing = film(lambda t: np.zeros(3), 2.0), film(taps(0.5), 256 / 30)

    class Long:
        def __init__(self, blocks):
            self.blocks = blocks

        def __iter__(self):
            rng = np.random.default_rng(0)
            for index in range(256 * self.blocks):
                sample = ringing[index - 256] if index // 256 == 1 else still[rng.integers(60)]
                scan = sample.scans[0]
                yield ModalSample(index * 10**9 // 30, [scan._replace(points=scan.points.copy())])

    peaks = []
    for blocks in (2, 8):
        tracemalloc.start()
        survey = learn_model(Long(blocks))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (survey.frames, survey.used) == (256 * blocks, 256)
        assert_learned(survey)
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("change", "frames", "reason"),
    [
        (lambda points: points, 20, "takes 48 frames or more, not 20"),
        (lambda points: points * np.nan, 60, "no frame has a valid point"),
        (lambda points: points[:0], 60, "no frame has a valid point"),
        (lambda points: points[:1], 60, "too few, or too far apart"),
        (lambda points: np.ones((500, 3)), 60, "too few, or too far apart"),
    ],
)
def test_what_cannot_be_learned_from(tapped, change, frames, reason):
    samples = with_scans(tapped[:frames], lambda scan: scan._replace(points=change(scan.points)))
    with pytest.raises(InputError, match=reason):
        learn_model(samples)


def samples_of(recording):
    return [ModalSample(f.stamp, [Scan(f.points, pose_of(f.pose))]) for f in recording.frames()]


def found_from(model, samples, true, seed, distance=0.1):
    """Return the registration from a rough guess, and the RMS error that it gives on each axis."""
    guess = pose_of(rough(true, seed, distance))
    found = find_pose(model, with_scans(samples, lambda scan: scan._replace(pose=guess)))
    error = found.pose @ np.linalg.inv(true) - np.eye(4)
    return found, np.sqrt(((model.vertices @ error[:3, :3].T + error[:3, 3]) ** 2).mean(axis=0))


@pytest.mark.parametrize(("seed", "background"), [(0, 1.4), (1, 1.25), (2, np.inf)])
def test_the_outline_places_a_flat_plate(seed, background):
    samples = film(taps(0.0), 2.0, background=background)
    found, error = found_from(plate(), samples, CAMERA.pose, seed)
    assert (error < [0.007, 0.007, 0.002]).all()  # half a pixel, and the warp
    assert found.freedoms == []
    assert found.agreement > 0.85


@pytest.mark.parametrize("scene", [shell_scene().with_sensors(background=4.0), truss_scene()])
def test_a_curved_shell_and_a_truss_are_placed(scene):
    recording = simulate(dataclasses.replace(scene, duration=8.0))
    true = recording.frame(0).pose
    found, error = found_from(recording.prior, samples_of(recording), true, 0, distance=0.25)
    assert error.max() < 0.015  # a pixel is 0.04 m
    assert found.freedoms == []


def test_a_strip_that_runs_out_of_view_is_open_along_its_length():
    model = plate()
    strip = dataclasses.replace(model, vertices=model.vertices * [8, 1, 1] - [2, 0, 0])
    found, error = found_from(strip, film(lambda t: np.zeros(3), 1.0, strip), CAMERA.pose, 0)
    ((turn, axis),) = found.freedoms
    assert not turn
    assert axis == pytest.approx([1, 0, 0], abs=0.1)
    assert error[2] < 0.005


def test_a_plane_that_fills_the_view_is_open_in_its_plane():
    model = plate()
    floor = dataclasses.replace(model, vertices=model.vertices * [8, 16, 1] - [2, 0, 0])
    found, _ = found_from(floor, film(lambda t: np.zeros(3), 1.0, floor), CAMERA.pose, 0)
    assert [(turn, round(abs(axis[2]), 1)) for turn, axis in found.freedoms] == [
        (True, 1),
        (False, 0),
        (False, 0),
    ]


def test_a_model_of_something_else_is_refused():
    samples = film(taps(0.0), 1.0, width=24, height=18)
    with pytest.raises(InputError, match="check the model, length_unit"):
        find_pose(shell_scene().structure, samples)
