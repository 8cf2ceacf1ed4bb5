"""The one false-alarm rate that the tests share."""

import functools
import math

EVIDENCE = 30.0
"""The chi-squared, of two degrees of freedom, that counts as proof: noise reaches it in one test
of three million, and a band or a minute of frames holds some thousand tests."""


@functools.cache
def proof(freedom: int) -> float:
    """Return the chi-squared of so many degrees of freedom that is as rare as `EVIDENCE`."""
    from scipy.special import chdtri

    return float(chdtri(freedom, math.exp(-EVIDENCE / 2)))
