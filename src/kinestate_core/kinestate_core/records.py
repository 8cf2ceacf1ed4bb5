"""State for compiled code: a class's annotations become the fields of a NumPy record.

The classes are never instantiated. They document and type the records, which start as all zeros.
"""

import typing
from typing import Annotated, Any

import numpy as np

from kinestate_core.types import Array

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
