import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from kinestate_core import ParameterError, Params, param


@dataclasses.dataclass(frozen=True, kw_only=True)
class Example(Params):
    gain: float = param(1.0, "A gain.", unit="1/s", low=0, high=10)
    count: int = param(2, "A count.", low=1)
    method: str = param("a", "A choice.", choices=("a", "b"))
    path: str = param("", "A file.")
    on: bool = param(False, "A switch.")
    axis: tuple[float, ...] = param((), "An optional vector.", length=3)


def test_values_take_the_declared_type():
    given = {"gain": 2, "count": 3.0, "axis": np.arange(3), "path": Path("x.npz")}
    params = Example.from_mapping(given)
    assert (params.gain, params.count, params.axis, params.path) == (2, 3, (0, 1, 2), "x.npz")
    assert [type(v) for v in (params.gain, params.count, params.axis[0])] == [float, int, float]
    assert next(iter(params.as_mapping())) == "method"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gian": 1}, "unknown parameter 'gian'; did you mean 'gain'?"),
        ({"gain": "fast"}, "'gain' must be a number"),
        ({"gain": True}, "'gain' must be a number"),
        ({"gain": 10**400}, "'gain' must be a number"),
        ({"gain": float("nan")}, "'gain' must be finite"),
        ({"gain": 11}, "'gain' must be 0 to 10 1/s"),
        ({"count": 1.5}, "'count' must be a whole number"),
        ({"method": "c"}, "'method' must be a or b"),
        ({"on": 1}, "'on' must be true or false"),
        ({"axis": 1.0}, "'axis' must be a list"),
        ({"axis": [1, 2]}, "'axis' must have 3 items"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(values, message):
    with pytest.raises(ParameterError, match=re.escape(message)):
        Example.from_mapping(values)
