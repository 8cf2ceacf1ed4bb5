"""ROS messages without ROS: built, serialised and read in one way for topics and for bags.

Nodes send and take serialised bytes. That costs far less than rclpy's message objects, and packs
every number by its declared type, where rclpy would send an `int` in a float field as garbage.
"""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from kinestate_core import KinestateError
from kinestate_core.stamps import SECOND

Message = Any
"""A message, with the attribute names of its `.msg` file."""

LITTLE_ENDIAN = b"\0\1"
"""How CDR bytes in that order start."""
TF_MESSAGE = "tf2_msgs/msg/TFMessage"
TF_TOPICS = {"/tf": False, "/tf_static": True}
"""Whether each is static."""
LATCHED_TOPICS = ("/tf_static", "/robot_description")
"""Those that ROS sends once, and keeps for whoever comes later."""

_STORE = get_typestore(Stores.ROS2_JAZZY)
_TYPES: dict[str, Any] = _STORE.types
_Time, _Header = _TYPES["builtin_interfaces/msg/Time"], _TYPES["std_msgs/msg/Header"]
_Vector3, _Point, _Quaternion, _Pose, _Wrench, _WrenchStamped = (
    _TYPES[f"geometry_msgs/msg/{name}"]
    for name in ("Vector3", "Point", "Quaternion", "Pose", "Wrench", "WrenchStamped")
)
_UNKNOWN, _ABSENT = np.zeros(9), np.array([-1.0, *[0.0] * 8])
_DTYPES = {"byte": "uint8", "char": "uint8"}


def _definition_folders(package: str) -> Iterator[Path]:
    if package == "kinestate_msgs":
        here = Path(__file__).resolve()
        yield here.parent / "definitions"  # installed by pip
        yield from (root / "msg" for root in here.parents[3:4])  # a checkout
    for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep):
        yield Path(prefix, "share", package, "msg")


def typestore(*msgtypes: str) -> Typestore:
    """Return the store of message types, after teaching it these from their `.msg` files."""
    for msgtype in msgtypes:
        if msgtype in _TYPES:
            continue
        package, _, name = msgtype.split("/")
        paths = (folder / f"{name}.msg" for folder in _definition_folders(package))
        path = next((path for path in paths if path.is_file()), None)
        if path is None:
            raise KinestateError(f"no definition of {msgtype}; source the workspace that has it")
        types = get_types_from_msg(path.read_text(encoding="utf-8"), msgtype)
        for _, field in types[msgtype][1]:
            kind, detail = _item_type(field)
            if kind == Nodetype.NAME:
                typestore(detail)
        _STORE.register(types)
    return _STORE


def _item_type(field: Any) -> Any:
    return field[1][0] if field[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE) else field


def _default(field: Any) -> Any:
    kind, detail = field
    if kind == Nodetype.BASE:
        return {"string": "", "bool": False}.get(detail[0], 0)
    if kind == Nodetype.NAME:
        return new(detail)
    return [_default(detail[0])] * (detail[1] if kind == Nodetype.ARRAY else 0)


@functools.cache
def _recipe(msgtype: str) -> tuple[Any, dict[str, Any], dict[str, Callable[[Any], Any]]]:
    """Return a type's class, its fields' defaults, and the converter of each array field."""
    defaults, converters = {}, {}
    for name, field in typestore(msgtype).fielddefs[msgtype][1]:
        defaults[name] = _default(field)
        kind, detail = item = _item_type(field)
        if item is not field:
            numeric = kind == Nodetype.BASE and detail[0] != "string"
            convert: Callable[[Any], Any] = list
            if numeric:
                convert = functools.partial(_flat, np.dtype(_DTYPES.get(detail[0], detail[0])))
            converters[name], defaults[name] = convert, convert(defaults[name])
    if msgtype == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0
    return _TYPES[msgtype], defaults, converters


def _flat(dtype: np.dtype[Any], values: Any) -> Any:
    return np.asarray(values, dtype).ravel()


def new(msgtype: str, **fields: Any) -> Message:
    """Build a message. Fields left out are zero or empty, and are shared: do not change them.

    An array field takes any sequence or NumPy array; a matrix is flattened row by row.
    """
    cls, defaults, converters = _recipe(msgtype)
    for name in converters:
        if name in fields:
            fields[name] = converters[name](fields[name])
    return cls(**{**defaults, **fields})


def serialise(message: Message) -> bytes:
    """Return a message as CDR bytes."""
    return bytes(_STORE.serialize_cdr(message, message.__msgtype__))


def deserialise(data: bytes, msgtype: str) -> Message:
    """Read CDR bytes. Arrays of numbers are views of them, not copies."""
    return typestore(msgtype).deserialize_cdr(data, msgtype)


def prepare(msgtype: str) -> None:
    """Generate the code that writes and reads a type now, rather than at its first message."""
    deserialise(serialise(new(msgtype)), msgtype)


def stamp_of(message: Message) -> int:
    """Return the stamp of a message's header, in nanoseconds."""
    stamp = message.header.stamp
    return int(stamp.sec * SECOND + stamp.nanosec)


def xyz(vector: Message) -> tuple[float, float, float]:
    """Return a `Vector3` or `Point` as a tuple."""
    return (vector.x, vector.y, vector.z)


def xyzw(rotation: Message) -> tuple[float, float, float, float]:
    """Return a `Quaternion` as a tuple."""
    return (rotation.x, rotation.y, rotation.z, rotation.w)


def time(stamp: int) -> Message:
    """Return a `Time` for a stamp in nanoseconds."""
    return _Time(*divmod(stamp, SECOND))


def header(stamp: int, frame: str) -> Message:
    """Return a `Header`."""
    return _Header(_Time(*divmod(stamp, SECOND)), frame)


def vector3(values: Iterable[float]) -> Message:
    """Return a `Vector3`."""
    return _Vector3(*values)


def point(values: Iterable[float]) -> Message:
    """Return a `Point`."""
    return _Point(*values)


def quaternion(quat_xyzw: Iterable[float]) -> Message:
    """Return a `Quaternion`."""
    return _Quaternion(*quat_xyzw)


def pose(position: Iterable[float], quat_xyzw: Iterable[float] = (0.0, 0.0, 0.0, 1.0)) -> Message:
    """Return a `Pose`."""
    return _Pose(_Point(*position), _Quaternion(*quat_xyzw))


def wrench_stamped(
    stamp: int, frame: str, force: Iterable[float], torque: Iterable[float] = (0.0, 0.0, 0.0)
) -> Message:
    """Return a `WrenchStamped`."""
    return _WrenchStamped(header(stamp, frame), _Wrench(_Vector3(*force), _Vector3(*torque)))


def imu(
    stamp: int,
    frame: str,
    gyro: Iterable[float],
    accel: Iterable[float] | None = None,
    quat_xyzw: Iterable[float] | None = None,
    orientation_covariance: Any = _UNKNOWN,
) -> Message:
    """Return an `Imu`, with what is None marked as absent (REP 145)."""
    return _TYPES["sensor_msgs/msg/Imu"](
        header(stamp, frame),
        _Quaternion(*((0.0, 0.0, 0.0, 1.0) if quat_xyzw is None else quat_xyzw)),
        _ABSENT if quat_xyzw is None else _flat(_UNKNOWN.dtype, orientation_covariance),
        _Vector3(*gyro),
        _UNKNOWN,
        _Vector3(*((0.0, 0.0, 0.0) if accel is None else accel)),
        _ABSENT if accel is None else _UNKNOWN,
    )


def tf_message(
    stamp: int, parent: str, child: str, position: Iterable[float], quat_xyzw: Iterable[float]
) -> Message:
    """Return a `TFMessage` with the child's pose in the parent."""
    transform = new(
        "geometry_msgs/msg/Transform", translation=vector3(position), rotation=quaternion(quat_xyzw)
    )
    stamped = new(
        "geometry_msgs/msg/TransformStamped",
        header=header(stamp, parent),
        child_frame_id=child,
        transform=transform,
    )
    return new(TF_MESSAGE, transforms=[stamped])
