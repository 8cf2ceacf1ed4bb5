"""Decoders of serialised messages, each bound to one type."""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from kinestate_core import KinestateError
from kinestate_runtime import messages
from kinestate_runtime.messages import Message

Decoder = Callable[[bytes], Message]
"""Returns a message, or raises any exception if the bytes are not one."""

_LITTLE_ENDIAN = b"\0\1"
_MAX_PADDING = 3
_COPY_BELOW = 4096  # bytes; a view costs more than a small copy
_HEAD = struct.Struct("<2s2xiII")  # byte order, stamp, length of the frame's name
_IMU, _WRENCH = struct.Struct("<4d72x3d72x3d"), struct.Struct("<6d")
_DOUBLE = np.dtype("<f8")


def cdr_decoder(msgtype: str, definition: str = "") -> Decoder:
    """Return the decoder of a ROS 2 type. `definition` serves for one that is not installed."""
    try:
        store = messages.typestore(msgtype)
    except KinestateError:
        if not definition:
            raise
        store = _store_of(msgtype, definition)
    msgdef = store.get_msgdef(msgtype)
    read, cls = msgdef.deserialize_cdr_le, msgdef.cls

    def decode(data: bytes) -> Message:
        if data[:2] != _LITTLE_ENDIAN:
            return store.deserialize_cdr(data, msgtype)
        body = data[4:] if len(data) < _COPY_BELOW else memoryview(data)[4:]
        message, size = read(body, 0, cls, store)
        if not 0 <= len(body) - size <= _MAX_PADDING:
            raise ValueError(f"{len(body)} bytes where the type has {size}")
        return message

    return _QUICK[msgtype](store, decode) if msgtype in _QUICK else decode


def ros1_decoder(msgtype: str, definition: str) -> Decoder:
    """Return the decoder of a ROS 1 type. Its messages have the attribute names of ROS 2."""
    store = _store_of(msgtype, definition)
    store.get_msgdef(msgtype)
    return lambda data: store.deserialize_ros1(data, msgtype)


def _store_of(msgtype: str, definition: str) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, msgtype))
    return store


def _stamped(
    store: Typestore,
    general: Decoder,
    doubles: int,
    build: Callable[[Message, bytes, int], Message],
) -> Decoder:
    """Return a decoder for a header and then only doubles, which `build` reads from an offset."""
    time: Any = store.types["builtin_interfaces/msg/Time"]
    header: Any = store.types["std_msgs/msg/Header"]

    def decode(data: bytes) -> Message:
        order, sec, nanosec, length = _HEAD.unpack_from(data)
        offset = 4 + (12 + length + 7) // 8 * 8
        if order != _LITTLE_ENDIAN or len(data) != offset + 8 * doubles or data[15 + length]:
            return general(data)
        return build(header(time(sec, nanosec), str(data[16 : 15 + length], "utf-8")), data, offset)

    return decode


def _quick_imu(store: Typestore, general: Decoder) -> Decoder:
    imu: Any = store.types["sensor_msgs/msg/Imu"]
    vector: Any = store.types["geometry_msgs/msg/Vector3"]
    quaternion: Any = store.types["geometry_msgs/msg/Quaternion"]

    def build(header: Message, data: bytes, offset: int) -> Message:
        qx, qy, qz, qw, gx, gy, gz, ax, ay, az = _IMU.unpack_from(data, offset)
        doubles = np.frombuffer(data, _DOUBLE, 37, offset)
        return imu(
            header,
            quaternion(qx, qy, qz, qw),
            doubles[4:13],
            vector(gx, gy, gz),
            doubles[16:25],
            vector(ax, ay, az),
            doubles[28:],
        )

    return _stamped(store, general, 37, build)


def _quick_wrench(store: Typestore, general: Decoder) -> Decoder:
    stamped: Any = store.types["geometry_msgs/msg/WrenchStamped"]
    wrench: Any = store.types["geometry_msgs/msg/Wrench"]
    vector: Any = store.types["geometry_msgs/msg/Vector3"]

    def build(header: Message, data: bytes, offset: int) -> Message:
        fx, fy, fz, tx, ty, tz = _WRENCH.unpack_from(data, offset)
        return stamped(header, wrench(vector(fx, fy, fz), vector(tx, ty, tz)))

    return _stamped(store, general, 6, build)


# The types that come at 1 kHz, unpacked in one go instead of field by field.
_QUICK = {"sensor_msgs/msg/Imu": _quick_imu, "geometry_msgs/msg/WrenchStamped": _quick_wrench}
