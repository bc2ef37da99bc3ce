"""The flags for markets and exercise styles, the dividends file, and the plot of a boundary."""

import json
from xml.etree import ElementTree

from tests.client.plot_test import find, points, scale
from tests.support.programs import ProgramTest

PUT = "price --json --put --strike 100 --spot 100 --maturity 1 --tolerance 1e-3"
FLAT = f"{PUT} --rate 0.05 --volatility 0.2"
HOUR = 1 / (365 * 24)


def request(levy=None, contract=None, **more):
    return {"model": {"levy": {"rate": 0.05, "volatility": 0.2} if levy is None else levy},
            "contract": {"put": {"strike": 100}, "maturity": 1, **(contract or {})},
            "spots": [100], "tolerance": 1e-3, **more}


class MarketTest(ProgramTest):
    def assert_means(self, flags, expected):
        with self.subTest(flags):
            self.assertEqual(json.loads(self.perpetua(flags)), self.price(expected))

    def assert_dividends(self, content, flags, dividends):
        self.write("d.csv", content)
        actual = json.loads(self.perpetua(f"{FLAT} --dividends d.csv {flags}"))["prices"][0]
        expected = self.price(request(market={"dividends": dividends}))["prices"][0]
        self.assertAlmostEqual(actual, expected, places=9, msg=content)

    def test_each_field_has_a_flag(self):
        self.assert_means(f"{FLAT} --exercise European",
                          request(contract={"exercise": "EXERCISE_EUROPEAN"}))
        self.assert_means(f"{FLAT} --exercise bermudan --exercise-times 0.25,0.5", request(
            contract={"exercise": "EXERCISE_BERMUDAN", "exercise_times": [0.25, 0.5]}))
        self.assert_means(f"{FLAT} --first-exercise 0.5 --region-times 0.25,0.75",
                          request(contract={"first_exercise": 0.5}, region_times=[0.25, 0.75]))
        market = {"rates": {"times": [0.5, 2], "values": [0.05, 0.04]},
                  "yields": {"times": [1], "values": [0.01]},
                  "volatilities": {"times": [0.5, 1], "values": [0.2, 0.3]},
                  "dividends": [{"time": 0.3, "amount": 1.5}, {"time": 0.8, "fraction": 0.02}]}
        self.assert_means(f"{PUT} --rates 0.5:5%,2:0.04 --yields 1:0.01 --dividend 0.3:1.5,0.8:2% "
                          "--volatilities 0.5:0.2,1:0.3", request({}, market=market))
        self.write("m.json", market)
        self.assert_means(f"{PUT} --market m.json", request({}, market=market))

    def test_flags_that_are_unclear_are_refused(self):
        self.write("m.json", {"rates": {"times": [1], "values": [0.05]},
                              "dividends": [{"time": 0.3, "amount": 1}]})
        for flags, message in [(f"{FLAT} --dividend 0.03", "YEARS:VALUE"),
                               (f"{FLAT} --exercise asian", "american, european or bermudan"),
                               (f"{FLAT} --rates 1:0.05", "market.rates takes its place"),
                               (f"{FLAT} --first-exercise 50%", "cannot be in %"),
                               (f"{FLAT} --as-of 2027-01-04", "--dividends"),
                               (f"{PUT} --market m.json --rates 1:0.05", "leave out --rates"),
                               (f"{PUT} --market m.json --dividend 0.3:1", "counts twice")]:
            with self.subTest(flags):
                self.assert_refused(flags, message)

    def test_the_table_gives_later_regions(self):
        lines = self.perpetua("price --call --strike 440 --spot 450 --rate 0.055 --volatility 0.11 "
                              "--maturity 0.04 --dividend 0.003:1.6 --region-times 0.003,0.01")
        self.assertRegex(lines, r"exercise at time 0.003: spot >= 450\.\d+\n")
        self.assertIn("exercise at time 0.01: at no spot", lines)

    def test_an_ex_date_is_the_start_of_its_day_and_past_ones_are_left_out(self):
        content = "ex_date,amount\n2026-10-05,9\n2027-01-04,9\n2027-01-05,1.5\n"
        for as_of, hours in [("2027-01-04", 8), ("'2027-01-04 09:30'", 14.5),
                             ("2027-01-04T09:30:00-05:00", 14.5), ("2027-01-04T00:00Z", 24)]:
            self.assert_dividends(content, f"--as-of {as_of}",
                                  [{"time": hours * HOUR, "amount": 1.5}])

    def test_files_as_people_save_them(self):
        dividends = [{"time": 0.25, "amount": 1.5}, {"time": 0.5, "fraction": 0.02}]
        for content in ["time,amount,fraction\n0.25,1.5,\n0.5,,0.02\n",
                        "Dividends\r\n\r\nTime;Amount;Fraction (%)\r\n0,25;1,5;\r\n0,5;;2\r\n",
                        "underlying\tTime (years)\tAmount\tFraction\nX\t0.25\t$1.50\nX\t0.5\t\t2%"
                        .encode("utf-16")]:
            self.assert_dividends(content, "", dividends)

    def test_files_that_are_unclear_are_refused(self):
        for content, message in [("date,amount\n2027-03-19,1\n", "no header"),
                                 ("ex_date,amount\n2027-03-19,1\n", "line 2: an ex_date needs"),
                                 ("ex_date,amount\n03/04/2027,1\n", "--date-order"),
                                 ("time,amount\n0.25,1,5\n", "more cells"),
                                 ("time,amount\n0.25,\n", "an amount or a fraction"),
                                 ("time,amount\n0.25,2%\n", "only the column fraction"),
                                 ("time,amount\n46465,1\n", "looks like a date"),
                                 ("time (days),amount\n30,1\n", "years"),
                                 ("underlying,time,amount\nA,1,1\nB,1,1\n", "several")]:
            with self.subTest(content):
                self.write("d.csv", content)
                self.assert_refused(f"{FLAT} --dividends d.csv", message)

    def test_the_boundary_reads_true_against_its_axes(self):
        svg = ElementTree.fromstring(self.perpetua("plot - --boundary", request()))
        time, spot = scale(svg, "middle", "x", 0), scale(svg, "end", "y", 4)
        boundary, _ = find(svg, "polyline")
        for x, y in points(boundary)[:-10:37]:
            left = self.price(request(contract={"maturity": 1 - time(x)}))
            self.assertAlmostEqual(spot(y), left["exercise_regions"][0]["upper"], delta=0.1)

    def test_a_call_has_a_bar_on_the_eve_of_a_dividend(self):
        call = request(market={"dividends": [{"time": 0.75, "amount": 3}]}, region_times=[0.75])
        call["contract"] = {"call": {"strike": 100}, "maturity": 1}
        svg = ElementTree.fromstring(self.perpetua("plot - --boundary", call))
        time, spot = scale(svg, "middle", "x", 0), scale(svg, "end", "y", 4)
        eve, _ = [box for box in find(svg, "rect") if box.get("class") == "exercise"]
        self.assertAlmostEqual(time(float(eve.get("x")) + 1.5), 0.75, delta=0.002)
        self.assertAlmostEqual(spot(float(eve.get("y")) + float(eve.get("height"))),
                               self.price(call)["later_exercise_regions"][0]["lower"], delta=0.1)
