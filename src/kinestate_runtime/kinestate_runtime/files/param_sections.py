"""Which sections of a parameter file are for a node, when the file may be a whole robot's."""

import difflib
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kinestate_core import ParameterError, Params

_ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")
_ALIKE = 0.8  # difflib's ratio for one or two slips in a name of ten letters
_MOST_NAMED = 10


class Reader(NamedTuple):
    """The estimator that a file is read for, and where its warnings go."""

    estimator: str
    settings: type[Params]
    warn: Callable[[str], None]


class Section(NamedTuple):
    """The parameters under one `ros__parameters`. The key is empty for a flat file."""

    key: str
    entries: Sequence[tuple[str, Any]]

    @property
    def node(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def is_shared(self) -> bool:
        return self.node in ("*", "**")

    @property
    def values(self) -> dict[str, Any]:
        """Those that are not ROS's own, and so say something about whom the section is for."""
        return {name: value for name, value in self.entries if not is_ros_own(name)}


def is_ros_own(name: str) -> bool:
    """Whether every node has this parameter."""
    return name.partition(".")[0] in _ROS_OWN


def choose(
    path: Path,
    sections: Sequence[Section],
    name: Sequence[str],
    siblings: Collection[str],
    reader: Reader | None,
) -> list[Section]:
    """Return the sections that apply to a node, given as its namespaces and then its name."""
    full, filled = "/" + "/".join(name), [section for section in sections if section.values]
    own = [section for section in filled if _is_for(section.key, name)]
    near = [s for s in filled if s not in own and (not reader or _seems_for(s, name, own, reader))]
    addressed = any(not reader or _has_ours(section, reader) for section in own)
    adopted = [] if addressed else [section for section in near if section.node not in siblings]
    if len({section.key for section in adopted}) > 1:
        keys = _listed([repr(section.key) for section in adopted])
        raise ParameterError(
            f"{path}: no section is for {full}; it has {keys}; keep one, or name one '/**'"
        )
    chosen = [s for s in sections if _is_for(s.key, name) or s in adopted]
    if reader is None:
        return chosen
    for section in near:
        outcome = "is used for" if section in adopted else "does not apply to"
        if section not in adopted or section.node != name[-1]:
            advice = f"name it '/**/{name[-1]}' if it is meant for that node"
            reader.warn(f"{path}: the section {section.key!r} {outcome} {full}; {advice}")
    if filled and not own and not near and any(s.node not in siblings for s in filled):
        reader.warn(f"{path}: no section is for {full}")
    return [_known_part(path, section, reader) for section in chosen]


def _is_for(key: str, name: Sequence[str]) -> bool:
    """Tell whether a section's key, wildcards and all, fits a node's namespaces and name."""
    parts = [part for part in key.split("/") if part]
    reached = {0}  # how many parts of the name the key so far can stand for
    for part in parts:
        if part == "**":
            reached = set(range(min(reached, default=len(name) + 1), len(name) + 1))
        else:
            reached = {n + 1 for n in reached if n < len(name) and part in ("*", name[n])}
    return len(name) in reached or parts in ([], [name[-1]])


def _has_ours(section: Section, reader: Reader) -> bool:
    return not section.is_shared or bool(section.values.keys() & reader.settings.specs().keys())


def _seems_for(
    section: Section, name: Sequence[str], own: Sequence[Section], reader: Reader
) -> bool:
    """Whether a section that does not match has a name like the node's, or its parameters."""
    named = [each for each in own if not each.is_shared]
    if section.node == name[-1]:  # another copy's, if the file tells the copies apart
        return not any(each.key.strip("/*") != each.node for each in named)
    usual = [f"{reader.estimator}_node", reader.estimator, *([] if named else name[-1:])]
    if difflib.get_close_matches(section.node, usual, 1, _ALIKE):
        return True
    fitting = sum(_fits(reader.settings, *entry) for entry in section.values.items())
    return not named and 2 * fitting > len(section.values)


def _fits(settings: type[Params], name: str, value: object) -> bool:
    try:
        settings.specs()[name].validate(value)
    except (KeyError, ParameterError):
        return False
    return True


def _known_part(path: Path, section: Section, reader: Reader) -> Section:
    """Leave out unknown names that may be other nodes'; refuse those that can only be ours."""
    specs = reader.settings.specs()
    unknown = [name for name in section.values if name not in specs]
    if not section.is_shared:
        try:
            reader.settings.check_names(unknown)
        except ParameterError as error:
            raise ParameterError(f"{path}, read for {reader.estimator}: {error}") from None
    elif unknown:
        near = {name: difflib.get_close_matches(name, specs, 1, _ALIKE) for name in unknown}
        names = [f"{name!r} (did you mean '{near[name][0]}'?)" for name in unknown if near[name]]
        names += [repr(name) for name in unknown if not near[name]]
        reader.warn(f"{path}: under {section.key!r}, taken to be for other nodes: {_listed(names)}")
    return Section(section.key, [entry for entry in section.entries if entry[0] not in unknown])


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
