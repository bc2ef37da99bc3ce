"""Runs the commands in the README, in order, and checks the manual's commands and links.

Every line of an `sh` block is a command. In a `console` block a command follows "$ ", and the lines
below it are its output: spacing is free, numbers must be right to the digits shown (at most nine),
and "..." stands for any text.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
from decimal import Decimal

from tests.support.programs import BIN, ROOT, ProgramTest

# Commands that need more than the tests' packages. scripts/check/readme runs them.
NEEDS_MORE = re.compile(r"\bgrpcurl |scripts/bench")
# These would run this test again or take minutes, so they only list what they would do.
LISTING_FLAGS = {"scripts/test": "--show-only", "scripts/bench": "--list", ".ci/run": "--list"}
DEFAULT_ADDRESS = re.compile(r"(127\.0\.0\.1|localhost):50051")
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def blocks(text):
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```", text, re.M | re.S)


def anchors(text):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.S), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def commands(text):
    """Each command, with the output that is shown for it."""
    for language, body in blocks(text):
        body = body.replace("\\\n", "")
        if language == "console":
            entries = re.split(r"^\$ ", body, flags=re.M)[1:]
        else:
            entries = [body] if language in ("sh", "bash", "shell") else []
        for entry in entries:
            command = ""
            lines = entry.splitlines(keepends=True)
            while lines:
                command += lines.pop(0)
                try:
                    words = shlex.split(command, comments=True)
                except ValueError:  # A quotation goes on in the next line.
                    assert lines, f"a quotation is not closed: {command}"
                    continue
                if command.rstrip().endswith("|"):
                    continue
                if language == "console":
                    yield command, "".join(lines)
                    break
                if words:
                    yield command, ""
                command = ""


def shows(shown, output):
    """Whether `shown` is a true picture of `output`."""
    def agree(a, b):
        if not (re.fullmatch(NUMBER, a) and re.fullmatch(NUMBER, b)):
            return a == b
        last_digit = 10.0 ** Decimal(a).as_tuple().exponent if "." in a or "e" in a else 0
        return abs(float(a) - float(b)) <= max(last_digit, 1e-9 * abs(float(a)))

    tokens = re.compile(rf"\.\.\.|{NUMBER}|\S").findall
    actual = tokens(output)
    reached = {0}
    for token in tokens(shown):
        if token == "...":
            reached = set(range(min(reached, default=len(actual) + 1), len(actual) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(actual) and agree(token, actual[i])}
    return len(actual) in reached


class ReadmeTest(ProgramTest):
    def test_the_comparison_can_fail(self):
        self.assertTrue(shows('{"a": [1.235, ...]}', '{\n "a": [\n  1.23456,\n  7\n ]\n}'))
        for shown in ('{"a": [1.237, 7]}', '{"a": [1.235]}', '{"b": ...', '{"a": [1, 7]}'):
            self.assertFalse(shows(shown, '{"a": [1.23456, 7]}'), shown)

    def setUp(self):
        super().setUp()
        for name in ("scripts", ".ci", "build", "proto", "deploy"):
            (self.folder / name).symlink_to(ROOT / name)
        for name in ("examples", "docs"):
            shutil.copytree(ROOT / name, self.folder / name)

    def run_command(self, command, shown):
        result = subprocess.run(["bash", "-eo", "pipefail", "-c", command], cwd=self.folder,
                                env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"},
                                stdin=subprocess.DEVNULL, text=True, capture_output=True,
                                check=False)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertTrue(not shown.strip() or shows(shown, result.stdout),
                        f"The page shows\n{shown}\nbut the output is\n{result.stdout}")

    def test_commands_of_the_manual_that_need_no_server(self):
        for page in sorted((ROOT / "docs").glob("*.md")):
            for command, shown in commands(page.read_text()):
                if command.startswith("perpetua ") and "--server" not in command:
                    with self.subTest(f"{page.name}: {command}"):
                        self.run_command(command, shown)

    def test_commands_of_the_readme(self):
        address = None
        found = list(commands((ROOT / "README.md").read_text()))
        self.assertGreater(len(found), 2)
        for command, shown in found:
            with self.subTest(command):
                words = shlex.split(command, comments=True)
                if NEEDS_MORE.search(command) and not os.environ.get("PERPETUA_ALL_COMMANDS"):
                    self.skipTest("scripts/check/readme runs it")
                if words[:2] == ["scripts/run", "serve"]:
                    flags = [word for word in words[2:] if word != "&"]
                    address = self.serve(program=(ROOT / words[0], "serve", *flags)).address
                    continue
                if words[0] in LISTING_FLAGS:
                    command, shown = f"{words[0]} {LISTING_FLAGS[words[0]]}", ""
                if DEFAULT_ADDRESS.search(command):
                    self.assertTrue(address, "no command before this one starts a server")
                    command = DEFAULT_ADDRESS.sub(address, command)
                self.run_command(command, shown)

    def test_json_blocks_parse(self):
        for language, body in blocks((ROOT / "README.md").read_text()):
            if language == "json":
                json.loads(body)

    def test_links_lead_somewhere(self):
        for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
            prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
            for target, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]*))?\)", prose):
                with self.subTest(f"{page.name}: {target}#{anchor}"):
                    path = page.parent / target if target else page
                    self.assertTrue(path.exists())
                    if anchor:
                        self.assertIn(anchor, anchors(path.read_text()))
