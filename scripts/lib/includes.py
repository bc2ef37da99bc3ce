"""Reads what C++ files include."""

import functools
import re
from pathlib import Path

_INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)


@functools.cache
def included_names(file: Path) -> list[str]:
    """The names in a file's #include lines, as they are written."""
    return _INCLUDE.findall(file.read_text(encoding="utf-8"))


def closure(file: Path, folders: list[Path]) -> tuple[set[Path], set[str]]:
    """The files under `folders` that `file` reaches, itself included, and the other names."""
    found = {file}
    others: set[str] = set()
    pending = [file]
    while pending:
        includer = pending.pop()
        for name in included_names(includer):
            candidates = (folder / name for folder in [includer.parent, *folders])
            path = next((path.resolve() for path in candidates if path.is_file()), None)
            if path is None:
                others.add(name)
            elif path not in found:
                found.add(path)
                pending.append(path)
    return found, others
