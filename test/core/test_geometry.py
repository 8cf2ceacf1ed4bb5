import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_core import rotations
from kinestate_core.stamps import SECOND, format_stamp
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree


@pytest.mark.parametrize("seed", range(5))
def test_rotations_agree_with_scipy(seed):
    a, b = Rotation.random(2, seed)
    qa, qb, v = tuple(a.as_quat()), tuple(b.as_quat()), (0.3, -1.0, 2.0)
    assert np.allclose(rotations.rotate(qa, v), a.apply(v))
    assert np.allclose(rotations.to_matrix(rotations.multiply(qa, qb)), (a * b).as_matrix())
    assert np.allclose(rotations.to_rotvec(tuple(-a.as_quat())), a.as_rotvec())
    assert np.allclose(rotations.to_rpy(qa), a.as_euler("xyz"))
    assert np.allclose(rotations.to_matrix(rotations.from_rpy(*a.as_euler("xyz"))), a.as_matrix())
    assert np.allclose(rotations.to_matrix(rotations.from_matrix(a.as_matrix())), a.as_matrix())
    half = Rotation.from_quat(rotations.slerp(qa, qb, 0.5))
    assert np.allclose((half * a.inv() * half).as_matrix(), b.as_matrix())


def test_stamps_print_exactly():
    assert format_stamp(1_797_757_200_000_000_001) == "1797757200.000000001"
    assert format_stamp(-SECOND // 2) == "-0.5"


@pytest.fixture
def tree():
    tree, quarter = TransformTree(), rotations.from_rpy(0, 0, np.pi / 2)
    tree.add("/world", "table", Pose((0, 5, 0)), None)
    tree.add("base", "camera", Pose((1, 0, 0)), None)
    tree.add("world", "base", Pose((0, 0, 0), quarter), 0)
    tree.add("world", "base", Pose((2, 0, 0), quarter), SECOND)
    return tree


def test_transforms_are_chained_and_interpolated(tree):
    assert tree.lookup("table", "camera", SECOND // 2).position == pytest.approx((1, -4, 0))
    assert tree.lookup("base", "camera", 99 * SECOND).position == (1, 0, 0)


def test_a_missing_or_old_transform_is_an_error(tree):
    with pytest.raises(MissingTransformError, match="does not connect 'moon'"):
        tree.lookup("world", "moon", 0)
    with pytest.raises(MissingTransformError, match="'base' is 1 s old"):
        tree.lookup("world", "camera", 2 * SECOND)
    assert tree.lookup("world", "base", 2 * SECOND, hold=1.0).position == (2, 0, 0)


def test_history_is_forgotten_when_time_goes_back_and_a_cycle_ends(tree):
    tree.forget_after(0)
    with pytest.raises(MissingTransformError):
        tree.lookup("world", "base", SECOND)
    tree.add("camera", "world", Pose(), None)
    with pytest.raises(MissingTransformError):
        tree.lookup("camera", "moon", 0)
