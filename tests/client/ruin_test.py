"""perpetua ruin."""

import json
import math
from xml.etree import ElementTree

from tests.support.programs import ROOT, ProgramTest

INSURER = "ruin --premium 32.5 --frequency 5"
SVG = "{http://www.w3.org/2000/svg}"


def ruin_ever(surplus, premium=32.5, frequency=5, mean=5):
    """Cramér's formula for exponential claims."""
    load = frequency * mean / premium
    return load * math.exp(-(1 - load) * surplus / mean)


class RuinTest(ProgramTest):
    def table(self, arguments):
        rows = self.perpetua(arguments).split("\n\n")[0].splitlines()
        return {name: list(map(float, values)) for name, *values in zip(*map(str.split, rows))}

    def assert_close(self, found, expected, delta):
        for a, b in zip(found, expected, strict=True):
            self.assertAlmostEqual(a, b, delta=delta)

    def test_exponential_claims_in_any_currency(self):
        table = self.table(f"{INSURER} --mean-claim 5 --surplus 0,20 --horizon 0.5,1000")
        self.assertEqual(list(table), ["surplus", "within_0.5", "within_1000", "ever"])
        expected = [ruin_ever(0), ruin_ever(20)]
        self.assert_close(table["ever"], expected, 1e-9)
        self.assert_close(table["within_1000"], expected, 1e-7)
        billions = self.table("ruin --premium 32.5e9 --frequency 5 --mean-claim 5e9 "
                              "--surplus 0,20e9 --horizon 0.5")
        self.assert_close(billions["within_0.5"], table["within_0.5"], 1e-7)

    def test_amounts_of_claims(self):
        table = self.table("ruin --premium 50 --frequency 0.8 --claims 38,75 "
                           "--probabilities 0.7,0.3 --surplus 0 --horizon 0.5")
        # Any claim ruins it before the premiums reach 38, and later the mean claim alone matters.
        self.assert_close(table["within_0.5"], [1 - math.exp(-0.4)], 1e-6)
        self.assert_close(table["ever"], [0.8 * (0.7 * 38 + 0.3 * 75) / 50], 1e-6)

    def test_a_mixture_and_a_volatility(self):
        mixed = self.table(f"{INSURER} --mean-claim 2,10 --probabilities 0.75,0.25 --surplus 0")
        self.assert_close(mixed["ever"], [5 * 4 / 32.5], 1e-9)
        smooth = self.table("ruin --premium 3 --frequency 0 --claims 1 --volatility 4 --surplus 2")
        self.assert_close(smooth["ever"], [math.exp(-2 * 3 * 2 / 4 ** 2)], 1e-6)

    def test_a_model_file_through_a_server(self):
        file = ROOT / "examples/AnalyticsService/EvaluateFirstPassage/ruin.json"
        model = self.write("model.json", json.dumps(json.loads(file.read_text())["model"]))
        values = json.loads(self.perpetua(f"call AnalyticsService/EvaluateFirstPassage {file}"))
        table = self.table(
            f"ruin --model {model} --regime 0 --surplus 0,2,10 --server {self.serve().address}")
        self.assert_close(table["ever"], values["values"], 1e-9)

    def test_the_plot_has_a_curve_for_each_horizon(self):
        file = self.folder / "ruin.svg"
        self.perpetua(f"{INSURER} --mean-claim 5 --surplus 50 --horizon 1 --plot {file}")
        svg = ElementTree.parse(file).getroot()
        labels = {text.text: text for text in svg.findall(f"{SVG}text")
                  if text.get("text-anchor") != "middle"}
        self.assertLessEqual({"within 1 year", "ever"}, labels.keys())
        zero, one = (float(labels[label].get("y")) - 4 for label in "01")
        soon, ever = ([(float(point.split(",")[1]) - zero) / (one - zero)
                       for point in line.get("points").split()]
                      for line in svg.findall(f"{SVG}polyline"))
        self.assert_close(ever, [ruin_ever(i / 2) for i in range(101)], 2e-3)
        self.assertTrue(all(a < b for a, b in zip(soon, ever)))

    def test_a_missed_tolerance_is_said(self):
        result = self.attempt(f"{INSURER} --mean-claim 5 --surplus 9 --horizon 1 --tolerance 1e-16")
        self.assertIn("warning: within_1: the error may exceed the tolerance", result.stderr)

    def test_refusals_name_their_cause(self):
        for flags, message in {
            "": "give one of --claims and --mean-claim",
            "--claims -38": "--claims has -38; a claim must be positive",
            "--claims 1,2 --probabilities 1": "--probabilities has 1 values",
            "--claims 1 --horizon -1": "horizon is -1",
            "--claims 1 --volatility 20%": "--volatility is in money",
        }.items():
            with self.subTest(flags):
                self.assert_refused(f"{INSURER} --surplus 1 {flags}", message)
        self.assert_refused("ruin --premium 1,250 --frequency 1 --claims 9 --surplus 1",
                            "--premium")
