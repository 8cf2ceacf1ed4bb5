"""What to look for in a table, from what an estimator's inputs declare."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from kinestate_runtime.files.columns import names
from kinestate_runtime.files.columns.groups import Group
from kinestate_runtime.files.columns.units import Quantity
from kinestate_runtime.inputs import (
    GyroInput,
    ImuInput,
    Input,
    JointInput,
    PoseInput,
    QuaternionInput,
    Role,
    VectorInput,
    WrenchInput,
)

_Shape = list[tuple[tuple[Quantity, ...], str]]
"""The quantities and the axes of each group, in the order of the columns."""

_RATE: _Shape = [((Quantity.RATE,), "xyz")]
_ORIENTATION: _Shape = [((Quantity.ORIENTATION,), "xyzw")]
_LOADS = {"f": Quantity.FORCE, "t": Quantity.TORQUE}
_JOINT_ARRAYS = {
    "position": (Quantity.ANGLE, Quantity.POSITION, Quantity.ORIENTATION),  # the last, for q
    "velocity": (Quantity.RATE, Quantity.SPEED),
    "effort": (Quantity.FORCE, Quantity.TORQUE),
}


def drives(port: Input[Any]) -> bool:
    """Whether an input makes samples."""
    return port.role in (Role.PACE, Role.EVENT)


def column_groups(inputs: Sequence[Input[Any]]) -> list[Group]:
    """Return the groups of columns that the inputs read, in their order."""
    return [group for port in inputs for group in _groups(port)]


def _groups(port: Input[Any]) -> Iterator[Group]:
    shape, columns = _shape(port), port.columns
    if sum(len(axes) or 1 for _, axes in shape) != len(columns):
        shape = [((), "")] * len(columns)  # found by their own names alone
    about = f"{port.name} {port.topic}"
    if isinstance(port, WrenchInput) and len(columns) == 1:
        about += f" {port.channels[0][1]}"
    for quantities, axes in shape:
        own, columns = columns[: len(axes) or 1], columns[len(axes) or 1 :]
        optional = frozenset(port.optional_columns).intersection(own)
        yield Group(own, quantities, axes, optional, port.name, about, port.required, drives(port))


def _shape(port: Input[Any]) -> _Shape:
    if isinstance(port, ImuInput):
        return [*_RATE, ((Quantity.ACCELERATION,), "xyz"), *_ORIENTATION]
    if isinstance(port, GyroInput):
        return _RATE
    if isinstance(port, QuaternionInput):
        return _ORIENTATION
    if isinstance(port, PoseInput):
        return [((Quantity.POSITION,), "xyz"), *_ORIENTATION]
    if isinstance(port, VectorInput):
        is_point = port.msgtype.endswith("/PointStamped")
        quantity = Quantity.POSITION if is_point else names.meaning_of(port.name).quantity
        return [((quantity,) if quantity else (), "xyz"[: len(port.columns)])]
    if isinstance(port, WrenchInput):
        runs = itertools.groupby(port.channels, key=lambda channel: channel[0])
        several = len(port.channels) > 1
        return [((_LOADS[kind],), "".join(c[1] for c in run) * several) for kind, run in runs]
    if isinstance(port, JointInput):
        return [(_JOINT_ARRAYS[port.array], "")] * len(port.names)
    return []
