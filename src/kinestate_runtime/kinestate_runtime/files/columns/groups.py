"""What is looked for in a table: groups of columns, each from one sensor."""

import functools
from dataclasses import dataclass

from kinestate_runtime.files.columns import names, units
from kinestate_runtime.files.columns.units import Quantity


@dataclass(frozen=True)
class Group:
    """The components of one vector or quaternion, or a single value.

    Attributes:
        columns: Our names.
        quantities: What they may measure. With none, only our names are looked for.
        axes: A letter for each column; nothing for a single value.
        optional: The columns that its input can do without.
        input_name: The input that reads it.
        about: Words that may stand in a column's name without making it another sensor's.
        required: Whether nothing can be estimated without its input.
        drives: Whether its input makes samples, rather than joining those of others.
    """

    columns: tuple[str, ...]
    quantities: tuple[Quantity, ...] = ()
    axes: str = ""
    optional: frozenset[str] = frozenset()
    input_name: str = ""
    about: str = ""
    required: bool = False
    drives: bool = True

    @property
    def essential(self) -> bool:
        """Whether its input needs any of it."""
        return not self.optional.issuperset(self.columns)

    @functools.cached_property
    def labels(self) -> tuple[str, ...]:
        """The words of our name that theirs must have too, such as `left` for `l_fx`."""
        ours = names.meaning_of(self.columns[0])
        if not self.axes:
            return (*ours.rest, ours.axis) if ours.axis else ours.rest
        return tuple(word for word in ours.rest if len(word) > 1)  # one letter is a symbol

    def factor(self, name: str, unit: str) -> float | None:
        """Return what turns a column into SI, or None if the unit is not one of its quantity."""
        if not self.quantities:
            return units.si_factor(unit, name)
        if "w" in self.axes:
            return 1.0  # a quaternion is normalised, whatever its unit
        known = units.parse(unit)
        return known.size if known and known.quantity in (None, *self.quantities) else None
