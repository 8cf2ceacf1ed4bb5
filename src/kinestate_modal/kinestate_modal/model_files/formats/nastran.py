"""Nastran: mode shapes from an OP2 file, and the mesh from the deck beside it or from the file.

pyNastran's `read_bdf` runs Python found in a deck's header comments and in its DEQATN cards, so
it is never called. The deck is split into cards here, and pyNastran sees only those of the mesh.
"""

import collections
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.model_files import content as shapes
from kinestate_modal.model_files.content import NO_NODE, Content, Mode, distinct, sides_last
from kinestate_modal.model_files.coordinates import System
from kinestate_modal.model_files.reading import check_bytes, library_errors, optional, read_text

DECKS = (".bdf", ".dat", ".nas", ".blk")

_REQUIREMENT = "pyNastran==1.4.1 numpy==1.26.4"
_MAX_FILES = 1000
_MAX_DEPTH = 10
_INCLUDE = re.compile(r"""^ *INCLUDE[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+))""", re.I | re.M)
_NODES = {"GRID", "GRDSET", *(f"CORD{way}{kind}" for way in "12" for kind in "RCS")}
# By card: the shape, and the fields that hold its nodes.
_ELEMENTS = {
    "CONROD": (shapes.LINE, range(2, 4)),
    **dict.fromkeys(("CBAR", "CBEAM", "CBEND", "CROD", "CTUBE"), (shapes.LINE, range(3, 5))),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), (shapes.TRIANGLE, range(3, 6))),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), (shapes.QUAD, range(3, 7))),
    **dict.fromkeys(("CQUAD8", "CQUAD"), (shapes.QUAD, range(3, 11))),
    **dict.fromkeys(("CPYRAM", "CPYRA"), (shapes.PYRAMID, range(3, 16))),
    "CTRIA6": (shapes.TRIANGLE, range(3, 9)),
    "CTETRA": (shapes.TETRAHEDRON, range(3, 13)),
    "CPENTA": (shapes.WEDGE, range(3, 18)),
    "CHEXA": (shapes.BRICK, range(3, 23)),
}


def read(path: Path) -> Content:
    """Read the modes of every subcase, in the basic coordinate system."""
    decks = [path.with_suffix(end) for suffix in DECKS for end in (suffix, suffix.upper())]
    if deck := next(filter(Path.is_file, decks), None):
        content, axes = read_deck(deck)
    with library_errors("pyNastran"):
        model = _read_tables(path, () if deck else (b"GEOM1", b"GEOM2"))
        if not deck:
            if not model.nodes or not model.elements:
                raise InputError(
                    f"it holds no mesh; put its deck beside it, as {decks[0].name} or .dat, or "
                    "run it with PARAM,POST,-1 and PARAM,OGEOM,YES"
                )
            content, axes = _mesh(model, _element_rows(model))
        for result in model.eigenvectors.values():
            basic = result.table_name_str.startswith("B")
            content.modes += [mode.turned({} if basic else axes) for mode in _modes(result)]
    content.modes = distinct(content.modes)
    if deck and content.modes and not np.isin(content.modes[0].nodes, content.nodes).any():
        raise InputError(f"it has no node in common with {deck.name}")
    return content


def _read_tables(path: Path, geometry: tuple[bytes, ...]) -> Any:
    """Read the eigenvectors, and the geometry tables whose names start so. Others could fail."""
    module = optional("pyNastran.op2.op2_geom", _REQUIREMENT)
    model = (module.OP2Geom if geometry else module.OP2)(log=_quiet_log(), mode=None)
    all_readers = model._get_table_mapper

    def readers() -> Any:
        wanted = {name: read for name, read in all_readers().items() if name.startswith(geometry)}
        return module.OP2._get_table_mapper(model) | wanted

    model._get_table_mapper = readers
    model.include_exclude_results(include_results="eigenvectors")
    model.read_op2(str(path), build_dataframe=False, skip_undefined_matrices=True)
    return model


def _modes(result: Any) -> Iterator[Mode]:
    """Yield the modes of one table, real or complex, in the nodes' own axes."""
    if was_complex := np.iscomplexobj(result.data):
        poles = np.add(result.eigrs, 1j * np.asarray(result.eigis))
    else:
        poles = 1j * np.sqrt(np.maximum(np.asarray(result.eigns, float), 0))
    nodes = result.node_gridtype[:, 0].astype(np.int64)
    for values, pole in zip(result.data, poles.tolist(), strict=True):
        yield Mode.of(nodes, values.astype(complex if was_complex else float), pole, was_complex)


def _element_rows(model: Any) -> dict[str, list[list[int]]]:
    """Return by card the nodes of the elements in an OP2 file."""
    groups = collections.defaultdict(list)
    for element in (each for each in model.elements.values() if each.type in _ELEMENTS):
        count = len(_ELEMENTS[element.type][1])
        groups[element.type].append([n or NO_NODE for n in [*element.nodes, *[0] * count][:count]])
    return groups


def _mesh(model: Any, groups: dict[str, list[list[int]]]) -> tuple[Content, dict[int, Array]]:
    """Return the mesh, and as rows the axes of each node whose results are not basic."""
    # pyNastran's general cross-reference would also compile equations, and so run them.
    for node in model.nodes.values():
        node.cross_reference(model, model.grdset)
    for system in model.coords.values():
        system.cross_reference(model)
    for system in model.coords.values():
        system.setup()
    positions = {number: node.get_position() for number, node in model.nodes.items()}
    systems = {
        number: System("RCS".index(system.type[-1]), system.beta(), system.origin)
        for number, system in model.coords.items()
    }
    axes = {
        n: systems[node.cd].directions(positions[n])
        for n, node in model.nodes.items()
        if node.cd > 0
    }
    content = Content(np.array([*positions], np.int64), np.array([*positions.values()]), [])
    for name, rows in groups.items():
        content.add(_ELEMENTS[name][0], sides_last(_ELEMENTS[name][0], rows))
    return content, axes


def read_deck(deck: Path) -> tuple[Content, dict[int, Array]]:
    """Return a deck's mesh, and as rows the axes of each node whose results are not basic."""
    bdf = optional("pyNastran.bdf.bdf", _REQUIREMENT)
    model, text = bdf.BDF(log=_quiet_log()), _with_includes(deck, deck.parent, [], 0)
    groups: dict[str, list[list[int]]] = collections.defaultdict(list)
    with library_errors(f"its deck is {deck.name}, and pyNastran"):
        for name, lines in _cards(text):
            if name in _NODES:
                model.add_card(lines, name, is_list=False, has_none=False)
            elif name in _ELEMENTS:
                fields = [field.strip() for field in bdf.to_fields(lines, name)] + [""] * 23
                groups[name].append([int(fields[i] or 0) or NO_NODE for i in _ELEMENTS[name][1]])
        if not model.nodes:
            raise InputError(f"its deck {deck.name} has no GRID cards")
        model.pop_parse_errors()
        return _mesh(model, groups)


def _quiet_log() -> Any:
    return optional("cpylog", _REQUIREMENT).SimpleLogger("critical")


def _with_includes(file: Path, root: Path, sizes: list[int], depth: int) -> str:
    """Return a deck's text without comments, and with each INCLUDE replaced by its file."""
    sizes.append(file.stat().st_size)
    check_bytes(sum(sizes), "its deck")
    if depth > _MAX_DEPTH or len(sizes) > _MAX_FILES:
        raise InputError(f"its deck includes over {_MAX_FILES} files, or over {_MAX_DEPTH} deep")

    def included(match: re.Match[str]) -> str:
        name = "".join(map(str.strip, "".join(match.groups("")).split("\n"))).replace("\\", "/")
        for folder in (root, file.parent):
            if (folder / name).is_file():
                return _with_includes(folder / name, root, sizes, depth + 1)
        raise InputError(f"{file.name} includes {name!r:.200}, which is not there")

    return _INCLUDE.sub(included, re.sub(r"\$.*", "", read_text(file)))


def _cards(text: str) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the lines of each card of the bulk data."""
    *_, bulk = re.split(r"^ *BEGIN +BULK.*", text.upper(), maxsplit=1, flags=re.M)
    name, lines = "", list[str]()
    for line in filter(None, map(str.rstrip, bulk.split("\n"))):
        first = line.expandtabs()[:8].partition(",")[0].strip()
        if not first or first[0] in "+*":
            lines.append(line)
            continue
        if first == "ENDDATA":
            break
        if first.startswith(("=", "BEGIN")):
            raise InputError("its deck has replicated cards or parts; write it out flat")
        yield name, lines
        name, lines = first.rstrip("* "), [line]
    yield name, lines
