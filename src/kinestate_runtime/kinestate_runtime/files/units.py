"""The units that a column's header may state, and their size in SI."""

import math
import re
import unicodedata

from kinestate_core.types import GRAVITY

_DEGREE = math.pi / 180
_NANOSECONDS = {
    "s sec secs second seconds": 10**9,
    "ms msec millis millisecond milliseconds": 10**6,
    "us usec micros microsecond microseconds": 10**3,
    "ns nsec nanos nanosecond nanoseconds": 1,
    "min minute minutes": 60 * 10**9,
    "h hr hour hours": 3600 * 10**9,
    "d day days": 86400 * 10**9,
}
NANOSECONDS = {name: size for names, size in _NANOSECONDS.items() for name in names.split()}
"""Units of time, by their name in lower case."""

# Spelled as `_plain` leaves them. Case is ignored, so a leading m is always milli.
_FACTORS = {
    "- 1 none unitless dimensionless si bool": 1.0,
    "m meter meters metre metres m/s m/s2 m/s/s ms-1 ms-2 mps2 hz 1/s": 1.0,
    "rad radian radians rad/s rads-1 radians/s rad/s2": 1.0,
    "n newton newtons nm nms kgm2 kgm2/s": 1.0,
    "mm mm/s mm/s2 mrad mrad/s mn mnm nmm mnms": 1e-3,
    "cm cm/s cm/s2 ncm": 1e-2,
    "um urad urad/s unm unms": 1e-6,
    "km km/s kn knm": 1e3,
    "deg degree degrees ° deg/s degree/s degrees/s °/s dps degs-1": _DEGREE,
    "mdeg mdps mdeg/s": _DEGREE / 1000,
    "deg/h deg/hr °/h arcsec arcsec/s": _DEGREE / 3600,
    "rpm rev/min": math.tau / 60,
    "in inch inches": 0.0254,
    "ft ft/s ft/s2": 0.3048,
    "kgf": GRAVITY,
    "lbf": 0.45359237 * GRAVITY,
}
_FACTOR = {name: size for names, size in _FACTORS.items() for name in names.split()}
_ACCELERATION = re.compile(r"(.*_)?a_?[xyz]|.*acc.*")


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    unit = unit.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s*^.·⋅]|(?<=n)-(?=m)", "", unit).replace("/sec", "/s")


def nanoseconds(unit: str) -> int | None:
    """Return the size of a unit of time, or None if it is not one."""
    return NANOSECONDS.get(_plain(unit))


def si_factor(unit: str, column: str) -> float | None:
    """Return what turns the column's values into SI, or None if the unit is not known for it."""
    plain = _plain(unit)
    if plain in ("g", "mg"):  # elsewhere these are grams
        size = GRAVITY if plain == "g" else GRAVITY / 1000
        return size if _ACCELERATION.fullmatch(column) else None
    if plain == "kg":  # a load in kg is a force, and not in SI
        return 1.0 if "mass" in column else None
    if plain in NANOSECONDS:
        return NANOSECONDS[plain] / 1e9
    return _FACTOR.get(plain) if plain else 1.0
