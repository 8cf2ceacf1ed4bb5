"""The reference recordings. None is from a real range sensor."""

import numpy as np
import pytest

from kinestate_core.stamps import to_nanoseconds
from kinestate_modal import ModalEstimator, ModalParams, ModalSample, Scan
from kinestate_modal.model_files import load_model
from modal.runs import pose_of, rms

both_methods = pytest.mark.parametrize("method", ["robust", "paper"])


def replay(folder, name, ending, method):
    data, model = np.load(folder / f"{name}_{ending}.npz"), load_model(folder / f"{name}_model.npz")
    params = ModalParams(method=method, range_noise=float(data["range_noise_fraction"]))
    estimator, pose = ModalEstimator(params, model), pose_of(data["sensor_pose"])
    frames = zip(data["t"].tolist(), data["points"], strict=True)
    return model, [
        estimator.update(ModalSample(to_nanoseconds(t), [Scan(p, pose)])) for t, p in frames
    ]


@both_methods
@pytest.mark.parametrize(("name", "limit"), [("sim_plate", 0.42), ("sim_pendulum", 0.0004)])
def test_the_simulated_recordings(reference_data, name, limit, method):
    model, estimates = replay(reference_data / "modal", name, "frames", method)
    truth, modes = np.load(reference_data / "modal" / f"{name}_truth.npz"), estimates[-1].modes
    miss = [estimate.shape.coefficients for estimate in estimates[-50:]] - truth["coefficients"][
        -50:
    ]
    strong = (truth["amplitude"] > 0.35) & (truth["alpha"] < 1)
    slack = 1 if method == "robust" else 2
    assert 3**0.5 * rms(np.tensordot(miss, model.modes, 1)) < slack * limit
    assert modes.omega[strong] == pytest.approx(truth["omega"][strong], rel=slack * 0.003)
    if method == "robust":
        assert modes.identified[strong].all()
        assert (np.abs(modes.omega - truth["omega"]) < 4 * modes.omega_sigma).all()


@both_methods
def test_the_measured_motion_of_a_triple_pendulum(reference_data, method):
    modes = replay(reference_data / "modal", "triple_pendulum", "rendered", method)[1][-1].modes
    assert modes.identified.tolist() == [True, True, False]
    assert modes.omega[:2] == pytest.approx([4.770, 9.213], rel=0.003)
    if method == "robust":
        assert (np.abs(modes.omega[:2] - [4.770, 9.213]) < 3 * modes.omega_sigma[:2] + 0.001).all()
        assert not modes.shift.any()
