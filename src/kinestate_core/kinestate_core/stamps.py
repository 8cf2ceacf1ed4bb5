"""Stamps: integer nanoseconds, so that times since 1970 lose nothing."""

from kinestate_core.errors import BadSampleError

SECOND = 1_000_000_000
PERIODS_IN_A_GAP = 10
LONGEST_PERIOD = 3600.0
"""How far apart the first two samples may be, in seconds, and still be taken as regular."""


def to_nanoseconds(seconds: float) -> int:
    """Return the stamp or duration nearest to a time in seconds."""
    return round(seconds * SECOND)


def format_stamp(stamp: int) -> str:
    """Write a stamp in seconds, exactly and without trailing zeros."""
    whole, fraction = divmod(abs(stamp), SECOND)
    digits = f"{fraction:09d}".rstrip("0") or "0"
    return f"{'-' if stamp < 0 else ''}{whole}.{digits}"


def elapsed(previous: int | None, stamp: int) -> float:
    """Return the seconds from one stamp to the next, or 0 when there is no previous one.

    Raises:
        BadSampleError: The stamp is not after the previous one.
    """
    if previous is None:
        return 0.0
    if stamp <= previous:
        raise BadSampleError(
            "duplicate" if stamp == previous else "late",
            f"stamp {format_stamp(stamp)} is not after {format_stamp(previous)}",
        )
    return (stamp - previous) / SECOND


def is_gap(step: float, period: float, max_gap: float) -> bool:
    """Whether a step between samples is too long to integrate across. All are in seconds.

    An input that is slower than `max_gap` gets ten of its own periods. `period` is 0 if unknown.
    """
    usual = PERIODS_IN_A_GAP * period if period > 0 else LONGEST_PERIOD
    return step > max_gap and step > usual
