"""A digest of all that decides a replay's results, by which `--resume` knows it again."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_READ_BYTES = 256 << 20  # of one input, about half a second; its other files go by size and date


def fingerprint(paths: Iterable[Path], choices: Any, out: Path) -> str:
    """Return a digest of the files and folders that a replay reads, and of its other choices."""
    digest = hashlib.sha256(json.dumps(choices, sort_keys=True, default=str).encode())
    for path in paths:
        left = _READ_BYTES
        digest.update(b"\0")
        for file in _files(path, out):
            try:
                facts = file.stat()
                digest.update(os.fsencode(f"{file.name}\0{facts.st_size}\0"))
                if (left := left - facts.st_size) < 0:
                    digest.update(str(facts.st_mtime_ns).encode())
                    continue
                with file.open("rb") as content:
                    while block := content.read(1 << 16):
                        digest.update(block)
            except OSError:
                continue  # its reader will say why
    return digest.hexdigest()[:32]


def _files(path: Path, out: Path) -> Iterator[Path]:
    """Yield a file with its database log, or a folder's files to the depth that readers look."""
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir():
        results = out.resolve()
        folders = [each for each in path.glob("*/") if each.resolve() != results]
        found = sorted(file for folder in (path, *folders) for file in folder.glob("[!.]*"))
    else:
        found = [path, Path(f"{path}-wal")]
    return filter(os.path.isfile, found)
