"""Decompression of LZF, which PCD files use and the standard library lacks."""

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compiled


@compiled
def decompress(packed: NDArray[np.uint8], plain: NDArray[np.uint8]) -> int:
    """Fill `plain`, and return how many bytes that took; -1 if the data is not valid.

    A control byte under 32 precedes a run of literal bytes. Any other starts a copy of earlier
    output: three bits of length, continued in the next byte if all are set, and 13 of distance.
    """
    at = filled = 0
    while at < len(packed):
        control = int(packed[at])
        at += 1
        if control < 32:
            source, start, length = packed, at, control + 1
            at += length
        else:
            is_long = control >> 5 == 7
            at += 1 + is_long
            if at > len(packed):
                return -1
            length = (control >> 5) + 2 + (int(packed[at - 2]) if is_long else 0)
            source, start = plain, filled - ((control & 31) << 8) - int(packed[at - 1]) - 1
        if start < 0 or at > len(packed) or filled + length > len(plain):
            return -1
        for index in range(length):  # byte by byte: a copy may overlap its own output
            plain[filled + index] = source[start + index]
        filled += length
    return filled
