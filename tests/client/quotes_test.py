"""perpetua chain and perpetua fit."""

import csv
import io
import json
import os
import pty
import subprocess
from xml.etree import ElementTree

from tests.support.programs import BIN, ROOT, ProgramTest

QUOTES = ROOT / "examples/market/quotes.csv"
MARKET = "--as-of 2027-01-04 --spot 100 --rate 0.05"


def parse(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def count(svg, tag):
    return sum(each.tag.endswith(tag) for each in ElementTree.parse(svg).iter())


class QuotesTest(ProgramTest):
    def test_a_chain_has_the_bits_of_its_request_here_and_through_a_server(self):
        self.write("d.csv", "time,amount\n0.1,0.5\n")
        text = ("type,strike,maturity,bid,ask,Last\nput,90,0.5,1.9,2,7\nC,110,0.5,0,3,\n"
                "put,150,0.5,40,41,\nput,100,0.5,6,5,\nput,100,1,--,--,7.5\n")
        quotes = [{"contract": {"put": {"strike": 90}, "maturity": 0.5}, "bid": 1.9, "ask": 2},
                  {"contract": {"call": {"strike": 110}, "maturity": 0.5}, "bid": 0, "ask": 3},
                  {"contract": {"put": {"strike": 150}, "maturity": 0.5}, "bid": 40, "ask": 41},
                  {"contract": {"put": {"strike": 100}, "maturity": 0.5}, "bid": 6, "ask": 5},
                  {"contract": {"put": {"strike": 100}, "maturity": 1}, "price": 7.5}]
        results = json.loads(self.perpetua("call PricingService/ImplyChain -", {
            "model": {"levy": {"rate": 0.05}}, "spot": 100, "quotes": quotes,
            "market": {"dividends": [{"time": 0.1, "amount": 0.5}]}}))["results"]
        for server in ("", f"--server {self.serve().address}"):
            rows = parse(self.perpetua(f"chain - {MARKET} --dividends d.csv {server}", text))
            self.assertEqual([row["status"] for row in rows],
                             ["ok", "ok", "below_minimum", "invalid", "ok"])
            for row, result in zip(rows, results):
                row["volatility"] = row["implied_volatility"]
                for name in ("volatility", "bid_volatility", "ask_volatility", "delta", "vega",
                             "min_price"):
                    self.assertEqual(float(row[name]) if row[name] else None, result.get(name))
            self.assertIn("no bid", rows[1]["warning"])
            self.assertIn("line 5: ask is 5", rows[3]["message"])

    def test_rows_with_their_own_spots_and_a_row_that_cannot_be_read(self):
        text = ("type,strike,spot,maturity,price,Style\nput,100,100,1,5.573526,E\nput,x,1,1,1,A\n"
                "put,50,50,1,3.045185,A\n")
        result = self.attempt("chain - --rate 0.05", text)
        first, bad, last = parse(result.stdout)
        self.assertEqual((result.returncode, bad["status"]), (1, "invalid"))
        self.assertIn('line 3: strike is "x"', bad["message"])
        for row in (first, last):
            self.assertAlmostEqual(float(row["implied_volatility"]), 0.2, 4)
        self.assert_refused("fit - --rate 0.05", "another underlying, spot", text)

    def test_yields_and_the_picture_of_a_chain(self):
        rows = parse(self.perpetua(f"chain {QUOTES} --as-of 2027-01-04 --spot 100 --rate 0.06 "
                                   "--imply-yields --save-market m.json --plot smile.svg"))
        # The quotes were made at a rate of 5%.
        self.assertAlmostEqual(float(rows[-1]["yield"]), 0.01, delta=0.002)
        market = json.loads((self.folder / "m.json").read_text())
        self.assertEqual(market["yields"]["values"][-1], float(rows[-1]["yield"]))
        self.assertGreater(count(self.folder / "smile.svg", "circle"), 30)
        self.assert_refused(f"chain {QUOTES} {MARKET} --plot smile.png", "SVG")

    def test_a_fitted_model_prices_its_quotes(self):
        result = self.attempt(f"fit {QUOTES} {MARKET} --plot fit.svg")
        self.assertRegex(result.stderr, r"RMS error of 0\.0\d+ points")
        self.write("model.json", result.stdout)
        quote = next(row for row in parse(QUOTES.read_text())
                     if (row["type"], row["strike"], row["expiry"]) == ("put", "110", "2027-12-17"))
        price, = json.loads(self.perpetua(f"price --put --strike 110 --spot 100 --model model.json "
                                          f"--maturity {347 / 365} --json"))["prices"]
        self.assertTrue(float(quote["bid"]) < price < float(quote["ask"]))
        self.assertEqual(count(self.folder / "fit.svg", "polyline"), 4)

    def test_a_fit_takes_a_start_and_its_parameters(self):
        flags = (f"fit {QUOTES} {MARKET} --volatility 0.3 "
                 "--jumps merton:intensity=1,mean=-0.1,stddev=0.1")
        result = self.attempt(f"{flags} --parameter levy.volatility:0.2: --max-maturity 0.3")
        levy = json.loads(result.stdout)["levy"]
        self.assertEqual((levy["volatility"], levy["jumps"]["intensity"]), (0.2, 1))
        self.assertIn("on its lower bound", result.stderr)
        self.assert_refused(f"{flags} --parameter levy.vol", '"levy.vol"')
        self.assert_refused(f"{flags} --min-maturity 9", "quotes is empty")
        self.assert_refused(f"fit {QUOTES} --as-of 2027-01-04", "give --spot and --rate")

    def test_progress_shows_only_on_a_terminal(self):
        for command in ("chain", "fit"):
            self.assertNotIn("\r", self.attempt(f"{command} {QUOTES} {MARKET}").stderr)
            screen, terminal = pty.openpty()
            subprocess.run([BIN / "perpetua", command, QUOTES, *MARKET.split()],
                           stdout=subprocess.DEVNULL, stderr=terminal, check=True)
            os.close(terminal)
            with open(screen, "rb", buffering=0) as shown:
                self.assertRegex(shown.read(4096).decode(), r"\[[#.]+\]")
