"""`PointCloud2` to and from arrays of points, without a copy where the layout allows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinestate_core import BadSampleError
from kinestate_runtime import messages
from kinestate_runtime.messages import Message

Points = NDArray[np.floating[Any]]
"""Positions, (n, 3), float32 or float64."""

MSGTYPE = "sensor_msgs/msg/PointCloud2"
MAX_POINTS = 16_777_216
"""Most points in one cloud: twice a 4K image."""

# By the `datatype` of a `PointField`.
_TYPES = dict(enumerate(map(np.dtype, ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")), 1))
_DATATYPES = {dtype: datatype for datatype, dtype in _TYPES.items()}


def decode(message: Message) -> Points:
    """Return a cloud's x, y and z, row after row, read-only and in the message's own unit.

    The result is a view of the message if the three are floats of one type in this machine's byte
    order, evenly spaced in a point, and the rows are not padded. Its strides may be anything, and
    it need not be aligned. NaN, infinities and zeros are passed on; `is_dense` is not trusted.

    Raises:
        BadSampleError: The cloud is `too_large`, `malformed` or `truncated`.
    """
    height, width, step = int(message.height), int(message.width), int(message.point_step)
    check_count(height * width)
    data = np.frombuffer(message.data, np.uint8)
    if height * width == 0:
        if data.size:
            raise _malformed(f"is {width} x {height} points but has {data.size} bytes of data")
        return read_only(np.empty((0, 3), np.float32))
    dtypes, offsets = zip(*(_field(message, name) for name in "xyz"), strict=True)
    spans = sorted(
        (start, start + dtype.itemsize) for start, dtype in zip(offsets, dtypes, strict=True)
    )
    if spans[0][1] > spans[1][0] or spans[1][1] > spans[2][0]:
        raise _malformed("has fields x, y and z that overlap")
    row_step = _row_step(height, width * step, int(message.row_step), data.size)

    spacing = offsets[1] - offsets[0]
    if (
        dtypes[0] == dtypes[1] == dtypes[2]
        and dtypes[0] in (np.float32, np.float64)
        and offsets[2] - offsets[1] == spacing
        and row_step == width * step
    ):
        shape, strides = (height * width, 3), (step, spacing)
        return read_only(np.ndarray(shape, dtypes[0], data, offsets[0], strides))
    points = np.empty((height, width, 3), np.result_type(np.float32, *dtypes))
    with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
        for axis, (dtype, offset) in enumerate(zip(dtypes, offsets, strict=True)):
            points[..., axis] = np.ndarray((height, width), dtype, data, offset, (row_step, step))
    return read_only(points.reshape(-1, 3))


def cloud_message(stamp: int, frame: str, points: ArrayLike, **extra_fields: ArrayLike) -> Message:
    """Return a `PointCloud2` of one row, with every field as float32, which RViz needs.

    Args:
        stamp: In nanoseconds.
        frame: The frame of the points.
        points: Positions, (n, 3), m.
        **extra_fields: Further fields by name, each with one value per point.
    """
    xyz = np.asarray(points).reshape(-1, 3)
    table = np.empty((len(xyz), 3 + len(extra_fields)), "<f4")
    with np.errstate(over="ignore"):
        table[:, :3] = xyz
        for column, values in enumerate(extra_fields.values(), 3):
            table[:, column] = values
    kind = {"datatype": _DATATYPES[np.dtype("f4")], "count": 1}
    fields = [
        messages.new("sensor_msgs/msg/PointField", name=name, offset=4 * column, **kind)
        for column, name in enumerate((*"xyz", *extra_fields))
    ]
    return messages.new(
        MSGTYPE,
        header=messages.header(stamp, frame),
        height=1,
        width=len(table),
        fields=fields,
        point_step=4 * len(fields),
        row_step=table.nbytes,
        data=table.reshape(-1).view(np.uint8),
        is_dense=bool(np.isfinite(table).all()),
    )


def check_count(count: int) -> None:
    """Raise `BadSampleError` if a cloud of this many points is beyond the limit."""
    if count > MAX_POINTS:
        raise BadSampleError(
            "too_large", f"the cloud has {count:,} points, over the {MAX_POINTS:,} limit; thin it"
        )


def read_only(points: Points) -> Points:
    """Return a view of the points that cannot be written to."""
    view = points.view()
    view.setflags(write=False)
    return view


def _malformed(complaint: str) -> BadSampleError:
    return BadSampleError("malformed", f"the cloud {complaint}")


def _field(message: Message, name: str) -> tuple[np.dtype[Any], int]:
    """Return the type of a coordinate, and its offset in a point."""
    found = [field for field in message.fields if field.name == name] or [
        field for field in message.fields if field.name == name.upper()
    ]
    if len(found) != 1:
        names = ", ".join(repr(field.name) for field in message.fields) or "none"
        raise _malformed(f"needs one field '{name}', and has {names:.200}")
    (field,) = found
    if (dtype := _TYPES.get(field.datatype)) is None:
        raise _malformed(f"has field '{name}' of unknown datatype {field.datatype}")
    if field.count > 1:
        raise _malformed(f"has {field.count} values in field '{name}', not one")
    if field.offset + dtype.itemsize > message.point_step:
        raise _malformed(f"has field '{name}' beyond its point_step of {message.point_step}")
    return dtype.newbyteorder(">" if message.is_bigendian else "<"), int(field.offset)


def _row_step(height: int, packed: int, stated: int, size: int) -> int:
    """Return the bytes from row to row. The size of the data outranks the stated `row_step`.

    Args:
        height: The number of rows.
        packed: The bytes of one row's points.
        stated: The message's `row_step`.
        size: The bytes of data.
    """
    if size < height * packed:
        raise BadSampleError(
            "truncated", f"the cloud has {size:,} bytes of data but needs {height * packed:,}"
        )
    if height == 1 or size - height * packed < height - 1:  # too few spare bytes to pad the rows
        return packed
    if stated >= packed and size >= (height - 1) * stated + packed:
        return stated
    if packed < stated < 2 * packed:
        raise BadSampleError(
            "truncated", f"the cloud has {size:,} bytes of data but needs {height * stated:,}"
        )
    # Rows may be padded, or the buffer too long: a guess would shuffle the coordinates.
    raise _malformed(f"has a row_step of {stated} that does not fit its {size:,} bytes of data")
