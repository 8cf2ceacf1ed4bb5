"""Stamps: integer nanoseconds, so that times since 1970 lose nothing."""

from kinestate_core.errors import BadSampleError

SECOND = 1_000_000_000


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
