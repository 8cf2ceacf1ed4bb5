"""Depth images as 16-bit grey PNG files."""

import io
import struct

import numpy as np
from numpy.typing import NDArray

from kinestate_runtime import clouds

_MAGIC = b"\x89PNG\r\n\x1a\n"
_HEAD = struct.Struct(">8s8xIIBB")  # magic, width, height, bits of a value, colour type
_GREY = 0


def read(data: bytes) -> NDArray[np.uint16]:
    """Return a file's pixels, (height, width), or raise `ValueError`."""
    from PIL import Image

    magic, width, height, bits, colour = _HEAD.unpack_from(data.ljust(_HEAD.size))
    if magic != _MAGIC:
        raise ValueError("it is not a PNG file")
    if (bits, colour) != (16, _GREY):
        shade = "grey" if colour == _GREY else "colour"
        raise ValueError(f"it is a picture in {bits}-bit {shade}, and a depth image is 16-bit grey")
    clouds.check_count(width * height)
    try:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            image.verify()  # loading alone does not look at the checksums
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            return np.asarray(image, np.uint16)
    except (OSError, SyntaxError, EOFError, struct.error):
        raise ValueError("it is damaged or cut short") from None
