"""State for compiled code: a class's annotations become the fields of a NumPy record.

The classes are never instantiated. They document and type the records, which start as all zeros.
"""

import typing
from typing import Annotated, Any

import numpy as np

from kinestate_core.jit import compilable
from kinestate_core.types import Array, Vector

Triple = Annotated[Array, (3,)]

_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


def dtype_of(layout: type) -> np.dtype[Any]:
    """Return the record of a class's numbers, flags, arrays and nested classes; skip its text."""
    fields: list[Any] = []
    for name, hint in typing.get_type_hints(layout, include_extras=True).items():
        if typing.get_origin(hint) is Annotated:
            fields.append((name, np.float64, typing.get_args(hint)[1]))
        elif hint is not str:
            fields.append((name, _SCALARS.get(hint) or dtype_of(hint)))
    return np.dtype(fields, align=True)


@compilable
def load(field: Array) -> Vector:
    """Return a field of three numbers as a tuple."""
    return (field[0], field[1], field[2])


@compilable
def store(field: Array, vector: Vector) -> None:
    """Overwrite a field of three numbers."""
    field[0], field[1], field[2] = vector


@compilable
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    """Return a + scale b."""
    return (a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2])


@compilable
def towards(a: Vector, b: Vector, share: float) -> Vector:
    """Return the point that share of the way from a to b."""
    return plus(a, share, plus(b, -1.0, a))
