"""Runs clang-tidy on C++ files, from the root of a checkout that is configured in build/.

Nearly all of clang-tidy's time goes to walking library headers, so two things save it. A file that
passed is recorded by a digest of its inputs, which holds no absolute path and so serves every
checkout. The other files are joined into batches, which walk the headers once. A file that a batch
complains of is checked again alone, and only that verdict counts against it.
"""

import argparse
import hashlib
import json
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from includes import closure

CLANG_TIDY = "clang-tidy-19"
BATCH_SIZE = 16
ROOT = Path.cwd()

# A declaration at namespace scope, which clang-format starts in the first column.
_DECLARATION = re.compile(
    r"^(?:(?:struct|class|enum class|enum) (\w+)"
    r"|(?!namespace|template|TEST)\w[^=(\n]*[ *&](\w+)(?:\(| =|\[|\{))", re.MULTILINE)
_ONLY_PRIVATE = re.compile(r"^}  // namespace\n(\s*}  // namespace .*\n)*\Z", re.MULTILINE)


@dataclass(frozen=True)
class Source:
    path: Path
    flags: tuple[str, ...]
    digest: str
    # The text for a batch, and the names that it adds to the namespaces that the batch shares.
    text: str
    names: frozenset[str]


def read_flags() -> dict[Path, tuple[str, ...]]:
    """The compiler's flags for each file of the build."""
    flags = {}
    for entry in json.loads((ROOT / "build/compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        flags[Path(entry["file"])] = tuple(words[1:words.index("-o")])
    return flags


def toolchain_digest() -> str:
    """Covers the checks, and the versions of the tool and of the libraries' headers."""
    packages = re.findall(r"^\w+ +(\S+)", (ROOT / "scripts/lib/packages.txt").read_text(), re.M)
    versions = subprocess.run(
        f"{CLANG_TIDY} --version | grep version; dpkg-query --show 'libstdc++-*-dev' "
        + " ".join(name for name in packages if name.endswith("-dev")),
        shell=True, capture_output=True, check=False).stdout
    return hashlib.sha256(versions + (ROOT / ".clang-tidy").read_bytes()).hexdigest()


def read_source(path: Path, flags: tuple[str, ...], toolchain: str) -> Source:
    folders = [flag.removeprefix("-I") for flag in flags]
    files, _ = closure(path, [Path(folder) for folder in folders if folder.startswith(str(ROOT))])
    digest = hashlib.sha256(" ".join([toolchain, *flags]).replace(str(ROOT), "").encode())
    for file in sorted(files):
        digest.update(str(file).replace(str(ROOT), "").encode() + file.read_bytes())

    text = path.read_text(encoding="utf-8")
    if text.count("\nnamespace {\n") == 1 and _ONLY_PRIVATE.search(text):
        # Nothing follows the unnamed namespace, so a name of its own hides what is in it.
        shared = text[:text.index("\nnamespace {\n")]
        own = "file_" + digest.hexdigest()
        text = text.replace("\nnamespace {\n", f"\nnamespace {{ namespace {own} {{\n")
        text = text.replace("\n}  // namespace\n", "\n}}\n")
    else:
        shared = text
    names = frozenset(a or b for a, b in _DECLARATION.findall(shared))
    return Source(path, flags, digest.hexdigest(), text, names)


def can_join(source: Source, batch: list[Source]) -> bool:
    # A macro would leak into the next file, and Highway's files include themselves.
    if any(re.search("^#(define|undef)", each.text, re.MULTILINE) for each in (source, batch[0])):
        return False
    return (len(batch) < BATCH_SIZE and source.flags == batch[0].flags
            and not any(source.names & other.names for other in batch))


def make_batches(sources: list[Source]) -> list[list[Source]]:
    batches: list[list[Source]] = []
    for source in sources:
        batch = next((batch for batch in batches if can_join(source, batch)), None)
        if batch is None:
            batches.append([source])
        else:
            batch.append(source)
    return sorted(batches, key=len, reverse=True)


def run_clang_tidy(file: Path, flags: tuple[str, ...]) -> str | None:
    """The complaints about a file, or None if it passes."""
    result = subprocess.run(
        [CLANG_TIDY, "--quiet", f"--config-file={ROOT}/.clang-tidy", str(file), "--", *flags],
        cwd=ROOT / "build", capture_output=True, text=True, check=False)
    return None if result.returncode == 0 else result.stdout + result.stderr


def suspects(batch: list[Source]) -> list[Source]:
    """The files that may be at fault when the batch is checked as one file."""
    with tempfile.NamedTemporaryFile("w", suffix=".cc", encoding="utf-8") as joined:
        joined.write("".join(source.text for source in batch))
        joined.flush()
        complaints = run_clang_tidy(Path(joined.name), batch[0].flags)
    if complaints is None:
        return []
    owners = [source for source in batch for _ in range(source.text.count("\n"))]
    lines = re.findall(re.escape(joined.name) + r":(\d+):\d+: error", complaints)
    named = {owners[int(line) - 1] for line in lines if int(line) <= len(owners)}
    return [source for source in batch if source in named] or batch


def check(batch: list[Source], record: Path) -> bool:
    if len(batch) > 1:
        alone = suspects(batch)
        if alone:
            rest = [source for source in batch if source not in alone]
            parts = [[source] for source in alone] + ([rest] if rest else [])
            return all([check(part, record) for part in parts])
    elif complaints := run_clang_tidy(batch[0].path, batch[0].flags):
        print(complaints, flush=True)
        return False
    for source in batch:
        (record / source.digest).touch()
    print("passed:", *(source.path.relative_to(ROOT) for source in batch), flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, required=True)
    parser.add_argument("--record", type=Path, required=True, help="folder of passing digests")
    parser.add_argument("files", type=Path, nargs="+")
    options = parser.parse_args()
    options.record.mkdir(parents=True, exist_ok=True)

    flags = read_flags()
    toolchain = toolchain_digest()
    sources = []
    for path in sorted(file.resolve() for file in options.files):
        # A file that another build compiles takes the flags of its nearest neighbour.
        nearest = path if path in flags else next(
            other for folder in path.parents for other in flags if folder in other.parents)
        sources.append(read_source(path, flags[nearest], toolchain))
    changed = [source for source in sources if not (options.record / source.digest).exists()]
    batches = make_batches(changed)
    print(f"{len(changed)} of {len(sources)} files to check, in {len(batches)} runs", flush=True)
    with ThreadPoolExecutor(options.jobs) as pool:
        passed = list(pool.map(lambda batch: check(batch, options.record), batches))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
