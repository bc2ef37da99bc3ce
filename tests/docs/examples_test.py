"""Runs every request in examples/SERVICE/RPC/, in process and through a server."""

import json
import re

from tests.support.programs import ROOT, ProgramTest


def rpc_names():
    for proto in (ROOT / "proto/perpetua").rglob("*.proto"):
        for service, body in re.findall(r"^service (\w+) {(.*?)^}", proto.read_text(), re.M | re.S):
            for rpc in re.findall(r"^\s*rpc (\w+)", body, re.M):
                yield f"{service}/{rpc}"


def examples():
    for file in sorted((ROOT / "examples").glob("*Service/*/*")):
        yield file.parent.relative_to(ROOT / "examples").as_posix(), file


class ExamplesTest(ProgramTest):
    def answers(self, rpc, file, flags=""):
        # Whether the cache answered depends on what came before.
        output = re.sub(r'("cache_hit": ?)true', r"\1false",
                        self.perpetua(f"call {rpc} '{file}' {flags}"))
        if "Stream" not in rpc:
            return [json.loads(output)]
        return sorted(map(json.loads, output.splitlines()), key=lambda item: int(item["sequence"]))

    def test_every_rpc_has_an_example(self):
        self.assertEqual({rpc for rpc, _ in examples()}, set(rpc_names()))

    def test_every_example_runs(self):
        server = f"--server {self.serve().address}"
        for rpc, file in examples():
            with self.subTest(f"{rpc}/{file.name}"):
                answers = self.answers(rpc, file)
                self.assertEqual(self.answers(rpc, file, server), answers)
                items = [item for answer in answers for item in answer.get("results", [answer])]
                self.assertTrue(any(item and "error" not in item for item in items))
                # An example may show how a bad item is refused, but nothing else may fail.
                self.assertLessEqual({item["error"]["code"] for item in items if "error" in item},
                                     {3})
