"""Packs a report's data as text for its scripts: JSON with arrays, compressed. See `main.js`."""

import base64
import json
import zlib
from typing import Any

import numpy as np


def compressed(data: bytes) -> str:
    """Return bytes as text that can stand anywhere in a page, whatever a user's names hold."""
    return base64.b64encode(zlib.compress(data, 4)).decode()


def pack(content: Any) -> str:
    """Return JSON, a newline and the bytes of its arrays, compressed. Equal arrays are kept once.

    An array's first bytes come first, then its second bytes and so on, which compresses far better.
    """
    offsets: dict[bytes, int] = {}
    size = 0

    def place(array: Any) -> dict[str, Any]:
        nonlocal size
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel()
        planes = flat.view(np.uint8).reshape(-1, flat.itemsize).T.tobytes()
        if planes not in offsets:
            offsets[planes], size = size, size + len(planes)
        return {"$array": [array.dtype.name, offsets[planes], flat.size]}

    text = json.dumps(content, default=place, separators=(",", ":"), allow_nan=False)
    return compressed(b"".join([text.encode(), b"\n", *offsets]))
