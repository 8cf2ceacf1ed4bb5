"""The rigs' physics, against conservation laws and textbook frequencies."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_spacecraft.common.inertia import matrix
from kinestate_spacecraft.plugin import PLUGIN
from kinestate_spacecraft.simulation.rig import Rig, move
from kinestate_spacecraft.simulation.scenarios import RIGS


def moved(**rig):
    return move(Rig(**rig), np.random.default_rng(0))


def test_a_free_body_keeps_its_momentum_in_space():
    motion = moved(duration=60.0, spin=0.2)
    in_body = motion.rate @ matrix(motion.inertia) + motion.wheels
    assert np.ptp(Rotation.from_quat(motion.attitude).apply(in_body), axis=0).max() < 1e-9


def test_an_air_bearing_keeps_its_energy():
    unbalance = (1e-3, 0.0, -4e-3)
    motion = moved(duration=30.0, rate=0.0, spin=0.1, unbalance=unbalance)
    kinetic = (motion.rate @ matrix(motion.inertia) * motion.rate).sum(axis=1) / 2
    potential = 9.80665 * Rotation.from_quat(motion.attitude).apply(unbalance)[:, 2]
    assert np.ptp(kinetic + potential) < 1e-6 * np.ptp(kinetic)


def test_slosh_leaves_the_hub_lighter_above_its_frequency():
    quick = {"duration": 20.0, "period": 0.05, "pace": 3.0, "spin": 0.0, "rate": 1e-4}
    motion = moved(mode_share=(0.1,) * 3, mode_frequency=1e-4, **quick)
    hub = matrix(motion.inertia) - 0.1 * np.mean(Rig().moments) * np.eye(3)
    assert motion.rate @ hub == pytest.approx(-motion.wheels, abs=1e-8)


@pytest.mark.parametrize("name", RIGS)
def test_each_rig_is_a_scenario_with_valid_parameters(name):
    simulation = PLUGIN.scenarios[name].simulate(0)
    assert PLUGIN.settings(**simulation.params)
    assert all(np.isfinite(column).all() for column in simulation.recording.values())
    assert len(simulation.truth["j_zz"]) == len(simulation.recording["t"])
