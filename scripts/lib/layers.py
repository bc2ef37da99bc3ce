"""Checks that the dependencies of a checkout run one way. Usage: layers.py ROOT"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from includes import included_names

# The folders of lib/perpetua/, from the lowest. Each may use those before it.
_LAYERS = ["base", "cache", "numerics", "model", "fluctuation", "problem", "methods", "pricing",
           "quotes", "measure"]
_LIBRARY = [f"lib/perpetua/{layer}" for layer in _LAYERS]
_PLUMBING = {"lib/perpetua/base", "lib/perpetua/cache"}

# What each part may include, besides itself and other libraries. Tests and benchmarks may use all.
MAY_USE: dict[str, set[str]] = {
    **{part: set(_LIBRARY[:i]) for i, part in enumerate(_LIBRARY)},
    "server/api": {*_LIBRARY, "proto"},
    "server": {"server/api", *_PLUMBING, "proto", "gRPC"},
    "client": {"server/api", *_PLUMBING, "proto", "gRPC"},
    "python": {"client", "server/api", *_PLUMBING, "lib/perpetua/model", "proto"},
}


def part_of_path(path: str) -> str | None:
    parts = [part for part in [*MAY_USE, "tests", "bench"] if path.startswith(part + "/")]
    return max(parts, key=len) if parts else None


def part_of_include(name: str) -> str | None:
    """The part that an included name belongs to, or None for a library that anything may use."""
    if name.endswith(".grpc.pb.h") or re.match(r"grpc(pp|\+\+)?/(?!health/v1)", name):
        return "gRPC"
    if name.endswith(".pb.h") or name.startswith("google/protobuf/"):
        return "proto"
    return part_of_path(re.sub("^perpetua/", "lib/perpetua/", name))


def method_of(path: str) -> str | None:
    """The folder of the pricing method that a path or an included name is in."""
    found = re.match(r"(?:lib/)?perpetua/methods/(\w+)/", path)
    return found[1] if found else None


def layer_faults(root: Path) -> Iterator[str]:
    for folder in ("lib", "server", "client", "python"):
        for file in sorted((root / folder).rglob("*")):
            if file.suffix not in (".h", ".cc"):
                continue
            path = file.relative_to(root).as_posix()
            part = part_of_path(path)
            if part is None:
                yield f"{path}: its folder has no place in scripts/lib/layers.py"
                continue
            for name in included_names(file):
                used = part_of_include(name)
                if ".." in name.split("/"):
                    yield f"{path}: includes {name}; name it from the root"
                elif used not in {None, part, *MAY_USE[part]}:
                    yield f"{path}: includes {name}, but {part} may not use {used}"
                elif method_of(path) and method_of(name) not in {None, method_of(path)}:
                    yield f"{path}: includes {name}; what two methods share belongs outside both"


def installed_header_faults(root: Path) -> Iterator[str]:
    installed = (root / "cmake/installed_headers.txt").read_text().split()
    for header in installed:
        for name in included_names(root / "lib/perpetua" / header):
            standard = re.fullmatch("[a-z_]+", name)
            if not (standard or name.startswith("absl/status/")
                    or name.removeprefix("perpetua/") in installed):
                yield f"lib/perpetua/{header}: is installed, so it may not include {name}"


def main() -> int:
    root = Path(sys.argv[1])
    faults = [*layer_faults(root), *installed_header_faults(root)]
    print("\n".join(faults) or "Dependencies run one way.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
