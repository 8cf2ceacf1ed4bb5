"""`PointCloud2` and `LaserScan` as arrays of points, without a copy where the layout allows."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinestate_core import BadSampleError
from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.messages import Message

Points = NDArray[np.floating[Any]]
"""Positions, (n, 3), float32 or float64."""

MSGTYPE, SCAN = "sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/LaserScan"
MAX_POINTS = 16_777_216
"""Most points in one cloud: twice a 4K image."""

# By the `datatype` of a `PointField`.
_TYPES = dict(enumerate(map(np.dtype, ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")), 1))
_DATATYPES = {dtype: datatype for datatype, dtype in _TYPES.items()}
_TIME_FIELDS = ("time", "t", "offset_time", "time_offset", "timestamp", "time_stamp")
_LONGEST_SWEEP = 10.0  # s; no range sensor takes longer over one frame
_NARROWEST_CROP = 1000  # a cloud that was cut out of a sweep keeps a thousandth of it at least
_LENGTHS = (1e-6, 1e9)  # what a range may be, in any unit from mm to m
_SAMPLE = 512  # values that are looked at to judge a frame


class RangeFrame(NamedTuple):
    """What a range sensor saw in one frame.

    Attributes:
        points: In the sensor's frame. NaN, infinities and zeros are rays without a return.
        times: When each was measured, in seconds after the frame's stamp; None if all at once.
    """

    points: Points
    times: NDArray[Any] | None = None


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
    stride = row_step("cloud", height, width * step, int(message.row_step), data.size)

    spacing = offsets[1] - offsets[0]
    if (
        dtypes[0] == dtypes[1] == dtypes[2]
        and dtypes[0] in (np.float32, np.float64)
        and offsets[2] - offsets[1] == spacing
        and stride == width * step
    ):
        shape, strides = (height * width, 3), (step, spacing)
        return read_only(np.ndarray(shape, dtypes[0], data, offsets[0], strides))
    points = np.empty((height, width, 3), np.result_type(np.float32, *dtypes))
    with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
        for axis, (dtype, offset) in enumerate(zip(dtypes, offsets, strict=True)):
            points[..., axis] = np.ndarray((height, width), dtype, data, offset, (stride, step))
    return read_only(points.reshape(-1, 3))


def decode_times(message: Message) -> NDArray[Any] | None:
    """Return each point's time, in the driver's own unit, of a cloud that `decode` has taken."""
    names = [field.name for field in message.fields]
    height, width, step = int(message.height), int(message.width), int(message.point_step)
    if height * width == 0:
        return None

    def column(name: str) -> NDArray[Any]:
        dtype, offset = _field(message, name)
        data = np.frombuffer(message.data, np.uint8)
        stride = row_step("cloud", height, width * step, int(message.row_step), data.size)
        return np.ndarray((height, width), dtype, data, offset, (stride, step)).reshape(-1)

    if "time_sec" in names and "time_nsec" in names:
        return np.asarray(column("time_sec") + column("time_nsec") / SECOND)
    return column(name) if (name := time_field(names)) else None


def decode_scan(message: Message) -> RangeFrame:
    """Return a `LaserScan`'s points, in its x-y plane. Ranges beyond its limits are NaN."""
    ranges, index = message.ranges, np.arange(len(message.ranges))
    check_count(len(ranges))
    if not math.isfinite(message.angle_min + message.angle_increment):
        raise BadSampleError("not_finite", "the scan's angles are not finite")
    angles = message.angle_min + message.angle_increment * index
    points = np.zeros((len(ranges), 3), np.float32)
    with np.errstate(all="ignore"):
        points[:, 0], points[:, 1] = ranges * np.cos(angles), ranges * np.sin(angles)
        points[(ranges < message.range_min) | (ranges > (message.range_max or math.inf))] = np.nan
        return RangeFrame(points, message.time_increment * index)


def time_field(names: Iterable[str]) -> str:
    """Return which of a cloud's fields holds each point's time; nothing if none does."""
    by_case = {name.lower(): name for name in names}
    return next((by_case[name] for name in _TIME_FIELDS if name in by_case), "")


def seconds_after(stamp: int, times: NDArray[Any]) -> NDArray[np.float32]:
    """Return points' times in seconds after a stamp, or raise `ValueError` if they cannot be.

    Drivers count in s, ms, µs or ns, from the stamp or from the clock's zero. The first unit that
    puts the points within a sweep of the stamp is taken, from ns upwards for whole numbers. A stray
    time, as of a ray without a return, becomes zero.
    """
    units = (1.0, 1e-3, 1e-6, 1e-9)[:: 1 if times.dtype.kind == "f" else -1]
    with np.errstate(all="ignore"):
        some = sample(times).astype(np.float64)
        some = some[np.isfinite(some) & (some != 0)]
        middle, span = (float(np.median(some)), float(np.ptp(some))) if some.size else (0.0, 0.0)
        for unit in units:
            origin = min(0.0, stamp / SECOND, key=lambda origin: abs(middle * unit - origin))
            # A fine enough unit brings any clock near zero, but leaves no sweep to speak of.
            is_sweep = origin or unit == units[0] or abs(middle) <= _NARROWEST_CROP * span
            if is_sweep and abs(middle * unit - origin) <= _LONGEST_SWEEP:
                after = (np.multiply(times, unit, dtype=np.float64) - origin).astype(np.float32)
                return np.where(np.abs(after) <= _LONGEST_SWEEP, after, np.float32(0))
    raise ValueError(f"they are near {middle:.6g}, on another clock than the stamp")


def sample(values: NDArray[Any]) -> NDArray[Any]:
    """Return some hundreds of an array's values, spread over all."""
    return values.flat[np.arange(0, values.size, values.size // _SAMPLE // 6 * 6 + 1)]


def seems_swapped(values: NDArray[Any]) -> bool:
    """Whether ranges make sense only in the other byte order.

    Swapped, a float has a random exponent. A whole number changes in its high byte from one pixel
    to the next more often than in its low byte: the sign test for that is set at five sigmas.
    """
    if values.dtype.kind == "f":
        some, shares = sample(values), []
        for each in (some, some.byteswap()):
            with np.errstate(all="ignore"):
                sizes = np.abs(each[np.isfinite(each) & (each != 0)])
            shares.append(((sizes > _LENGTHS[0]) & (sizes < _LENGTHS[1])).sum() / (sizes.size + 1))
        return bool(shares[0] < 0.5 and shares[1] > 0.9)
    rows = values[:: len(values) // 8 | 1]
    changes = rows[:, 1:] ^ rows[:, :-1]
    high, low = np.count_nonzero(changes >> 8), np.count_nonzero(changes & 0xFF)
    return high - low > 5 * math.sqrt(np.count_nonzero((changes > 0xFF) != (changes & 0xFF > 0)))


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


def row_step(what: str, height: int, packed: int, stated: int, size: int) -> int:
    """Return the bytes from row to row. The size of the data outranks the stated `row_step`.

    Args:
        what: `cloud` or `image`, for an error.
        height: The number of rows.
        packed: The bytes of one row's points.
        stated: The message's `row_step`.
        size: The bytes of data.
    """
    if size < height * packed:
        raise BadSampleError(
            "truncated", f"the {what} has {size:,} bytes of data but needs {height * packed:,}"
        )
    if height == 1 or size - height * packed < height - 1:  # too few spare bytes to pad the rows
        return packed
    if stated >= packed and size >= (height - 1) * stated + packed:
        return stated
    if packed < stated < 2 * packed:
        raise BadSampleError(
            "truncated", f"the {what} has {size:,} bytes of data but needs {height * stated:,}"
        )
    # Rows may be padded, or the buffer too long: a guess would shuffle the coordinates.
    raise BadSampleError(
        "malformed",
        f"the {what} has a row_step of {stated} that does not fit its {size:,} bytes of data",
    )
