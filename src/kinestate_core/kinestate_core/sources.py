"""A fingerprint of the source files on which a module's compiled code can depend."""

import ast
import functools
import hashlib
import importlib.util
import re
import sys
from pathlib import Path

# Only these statements are parsed, since whole files would slow every start.
_IMPORT = re.compile(rb"^[ \t]*(from [\w.]+ import (?:\([^)]*\)|.+)|import [\w., ]+)", re.MULTILINE)


def fingerprint(module: str) -> str:
    """Hash a module and all that it imports, however indirectly, from its package and ours."""
    package, reached, digest = module.partition(".")[0], [module], hashlib.sha256()
    for name in reached:
        source, imported = _read(name)
        digest.update(source)
        ours = (each for each in imported if each.startswith((package, "kinestate_")))
        reached += [each for each in ours if each not in reached]
    return digest.hexdigest()[:16]


@functools.cache
def _read(module: str) -> tuple[bytes, tuple[str, ...]]:
    """Return a module's source and the names that it imports; nothing if it is no module."""
    path = _file_of(module)
    if path is None:
        return b"", ()
    source, names = path.read_bytes(), set[str]()
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for text in _IMPORT.findall(source):
        try:
            statement = ast.parse(text).body[0]
        except SyntaxError:  # a line of a docstring
            continue
        if isinstance(statement, ast.ImportFrom):
            relative = "." * statement.level + (statement.module or "")
            origin = importlib.util.resolve_name(relative, package)
            inner = [f"{origin}.{alias.name}" for alias in statement.names]
            names.update(name if _file_of(name) else origin for name in inner)
        elif isinstance(statement, ast.Import):
            names.update(alias.name for alias in statement.names)
    return source, tuple(sorted(names))


@functools.cache
def _file_of(module: str) -> Path | None:
    top, *parts = module.split(".")
    loaded = sys.modules.get(top)
    paths = [Path(root, *parts) for root in getattr(loaded, "__path__", ())]
    files = [file for path in paths for file in (path / "__init__.py", Path(f"{path}.py"))]
    if not parts and (alone := getattr(loaded, "__file__", None)):
        files.append(Path(alone))
    return next((file for file in files if file.is_file()), None)
