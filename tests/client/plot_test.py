"""perpetua plot."""

from xml.etree import ElementTree

from tests.support.programs import ROOT, TWO_REGIMES, ProgramTest, perpetual_put, put_request


def find(svg, tag):
    return svg.findall("{http://www.w3.org/2000/svg}" + tag)


def texts(svg):
    return [text.text for text in find(svg, "text")]


def points(line):
    return [tuple(map(float, point.split(","))) for point in line.get("points").split()]


def scale(svg, anchor, attribute, offset):
    """The function from pixels to values that an axis's labels give."""
    (a, low), *_, (b, high) = [(float(text.get(attribute)) - offset, float(text.text))
                               for text in find(svg, "text")
                               if text.get("text-anchor") == anchor and text.text[0].isdigit()]
    return lambda pixel: low + (pixel - a) * (high - low) / (b - a)


class PlotTest(ProgramTest):
    def plot(self, request):
        return ElementTree.fromstring(self.perpetua("plot -", request))

    def test_the_picture_reads_true_against_its_axes(self):
        svg = self.plot(put_request({"levy": {"rate": 0.05, "volatility": 0.2}}))
        spot, value = scale(svg, "middle", "x", 0), scale(svg, "end", "y", 4)
        curve, payoff = find(svg, "polyline")
        for x, y in points(curve):
            self.assertAlmostEqual(value(y), perpetual_put(spot=spot(x)), delta=0.1)
        for x, y in points(payoff):
            self.assertAlmostEqual(value(y), max(100 - spot(x), 0), delta=0.1)
        region = next(each for each in find(svg, "rect") if each.get("class") == "exercise")
        end = float(region.get("x")) + float(region.get("width"))
        self.assertAlmostEqual(spot(end), 100 * 2.5 / 3.5, delta=0.1)

    def test_a_curve_and_a_region_for_each_regime(self):
        svg = self.plot(put_request(TWO_REGIMES))
        calm, wild, _ = map(points, find(svg, "polyline"))
        self.assertGreater(calm[-1][1], wild[-1][1])
        for region in self.price(put_request(TWO_REGIMES, regime=0))["exercise_regions"]:
            self.assertIn(f"regime {region['regime']}, exercise: spot ≤ {region['upper']:.5g}",
                          texts(svg))

    def test_an_unbounded_regime_is_named_and_the_others_are_drawn(self):
        regimes = [{"rate": 0.05, "volatility": 0.2}, {"rate": -2, "volatility": 0.2}]
        model = {"regime_switching": {"regimes": regimes, "generator": [0, 0, 1, -1]}}
        svg = self.plot(put_request(model, regime=0))
        self.assertIn("regime 0, exercise: spot ≤ 71.429", texts(svg))
        self.assertIn("regime 1, unbounded", texts(svg))
        self.assert_refused("plot -", "unbounded", put_request(model, regime=1))

    def test_every_example_can_be_drawn(self):
        for example in sorted((ROOT / "examples/PricingService/Price").glob("*.json")):
            with self.subTest(example.name):
                self.perpetua(f"plot {example} --output out.svg")
                svg = (self.folder / "out.svg").read_text()
                self.assertNotRegex(svg, r"\b(nan|inf)\b")
                self.assertIn("payoff", texts(ElementTree.fromstring(svg)))

    def test_a_failure_leaves_no_file(self):
        self.assert_refused("plot - --output out.svg", "spots[0]", put_request(spots=[-1]))
        self.assertFalse((self.folder / "out.svg").exists())
        self.assert_refused("plot - --output out.png", "an SVG file", put_request())
        self.assert_refused("plot - --output absent/out.svg", "cannot write", put_request())
