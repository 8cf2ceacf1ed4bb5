"""Decoders of serialised messages, each bound to one type."""

from collections.abc import Callable

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from kinestate_core import KinestateError
from kinestate_runtime import messages
from kinestate_runtime.messages import Message

Decoder = Callable[[bytes], Message]
"""Returns a message, or raises any exception if the bytes are not one."""

_MAX_PADDING = 3
_COPY_BELOW = 4096  # bytes; a view costs more than a small copy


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
        if data[:2] != messages.LITTLE_ENDIAN:
            return store.deserialize_cdr(data, msgtype)
        body = data[4:] if len(data) < _COPY_BELOW else memoryview(data)[4:]
        message, size = read(body, 0, cls, store)
        if not 0 <= len(body) - size <= _MAX_PADDING:
            raise ValueError(f"{len(body)} bytes where the type has {size}")
        return message

    return decode


def ros1_decoder(msgtype: str, definition: str) -> Decoder:
    """Return the decoder of a ROS 1 type. Its messages have the attribute names of ROS 2."""
    store = _store_of(msgtype, definition)
    store.get_msgdef(msgtype)
    return lambda data: store.deserialize_ros1(data, msgtype)


def _store_of(msgtype: str, definition: str) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, msgtype))
    return store
