"""perpetua book."""

import csv
import io
import json
import os
import pty
import subprocess

from tests.support.programs import (BIN, KOU, ROOT, TWO_REGIMES, ProgramTest, perpetual_put,
                                    put_request)

HEADER = "id,type,strike,spot,rate,volatility"
GOOD = "good,put,100,100,0.05,0.2"
CLEAN = f"""{HEADER},dividend_yield
Zoë €,put,1250,1300.5,0.05,0.2,
B 2,call,12500.25,11000,0.045,0.35,0.03
C,put,100,80,0.07,0.3,-0.01
"""
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def parse(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


class BookTest(ProgramTest):
    def rows(self, text, flags=""):
        return parse(self.perpetua(f"book - {flags}", text))

    def error_of(self, row, flags="", header=HEADER):
        """The error of a row between two good ones, which must still be priced."""
        good = GOOD + "," * (header.count(",") - HEADER.count(","))
        result = self.attempt(f"book - {flags}", f"{header}\n{good}\n{row}\n{good}\n")
        before, bad, after = parse(result.stdout)
        self.assertEqual(result.returncode, 1)
        self.assertEqual(before, after)
        self.assertAlmostEqual(float(after["price"]), perpetual_put())
        self.assertEqual(bad["price"], "")
        self.assertTrue(bad["error"].startswith("line 3: "), bad["error"])
        self.assertIn(bad["error"], result.stderr)
        return bad["error"]

    def test_a_row_has_its_own_exercise_style(self):
        rows = "".join(f"{style},put,100,100,0.05,0.2,1,{style},European\n"
                       for style in ("American", "Vanilla", "European", "E", "Bermudan"))
        result = self.attempt("book -", f"{HEADER},maturity,Exercise Style,Desk\n{rows}")
        self.assertEqual(result.returncode, 1)
        *priced, bermudan = parse(result.stdout)
        self.assertEqual([round(float(row["price"]), 4) for row in priced],
                         [6.0904, 6.0904, 5.5735, 5.5735])
        self.assertIn('the style is "Bermudan"', bermudan["error"])

    def test_columns_and_every_digit(self):
        text = f"{HEADER},power,cap,maturity\nx,put,100,9,0.05,0.2,2,30,\ny,put,100,60,5%,20%,,,1\n"
        output = self.perpetua("book - --sensitivities", text)
        self.assertEqual(output.splitlines()[0], f"{HEADER},maturity,power,cap,price,delta,gamma,"
                                                 "vega,rho,theta,exercise_now,error,warning")
        model = {"levy": {"rate": 0.05, "volatility": 0.2}}
        contracts = [{"put": {"strike": 100, "power": 2, "cap": 30}},
                     {"put": {"strike": 100}, "maturity": 1}]
        for row, contract in zip(parse(output), contracts, strict=True):
            response = self.price(put_request(model, contract=contract, spots=[row["spot"]],
                                              sensitivities=True))
            for name in ("price", "delta", "gamma", "vega", "rho", "theta"):
                self.assertEqual(float(row[name]), response[name + "s"][0])
            self.assertEqual(row["exercise_now"], json.dumps(response["exercise_now"][0]))

    def test_every_way_of_saving_gives_the_clean_result(self):
        self.assertAlmostEqual(float(self.rows(CLEAN)[0]["price"]), perpetual_put(1250, 1300.5))
        header, body = CLEAN.split("\n", 1)
        ways = {
            "semicolons": CLEAN.replace(",", ";"),
            "tabs": CLEAN.replace(",", "\t"),
            "decimal commas": CONTINENTAL,
            "quoted decimal commas": each_line(
                CONTINENTAL, lambda line: '"' + line.replace(";", '","') + '"'),
            "thousands": CLEAN.replace("1250,", '"1,250",').replace("12500.25", '"$12,500.25"'),
            "points for thousands": CONTINENTAL.replace("1250;", "1.250;").replace("1300", "1.300"),
            "spaces for thousands": CONTINENTAL.replace("12500,25", "12\u00a0500,25 €"),
            "apostrophes for thousands": CLEAN.replace("11000", "11'000"),
            "percentages": CLEAN.replace("0.07", "7%").replace("0.045", "4.5 %"),
            "percent in the heading": CLEAN.replace("rate", "Rate (%)").replace("0.07", "7")
            .replace("0.045", "4.5").replace("0.05", "5%"),
            "exponents": CLEAN.replace("0.045", "4.5E-02"),
            "brackets": CLEAN.replace("-0.01", "(1%)"),
            "typeset minus": CLEAN.replace("-0.01", "\u22120.01"),
            "sep line": "sep=;\r\n" + CONTINENTAL,
            "odd sep line": "sep=^\n" + CLEAN.replace(",", "^"),
            "CRLF": CLEAN.replace("\n", "\r\n"),
            "CR": CLEAN.replace("\n", "\r"),
            "no last line end": CLEAN.strip(),
            "spaces": CLEAN.replace(",", " , "),
            "case": header.upper().replace("_", " ") + "\n" + body.replace("put", "Put"),
            "order": each_line(CLEAN, lambda line: ",".join(reversed(line.split(",")))),
            "extra columns": each_line(CLEAN, lambda line: f'price,{line},"a,\nb"'),
            "trailing separators": header + "\n" + each_line(body, lambda line: line + ","),
            "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
            "title": 'Book of "options", by desk; type\n"Rate,0.05\n\n' + CLEAN,
        }
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
            ways[encoding] = CLEAN.encode(encoding)
        expected = self.perpetua("book -", CLEAN)
        for name, saved in ways.items():
            with self.subTest(name):
                self.assertEqual(self.perpetua("book -", saved), expected)

    def test_windows_text_that_only_looks_like_utf8(self):
        book = "id,type,strike,spot,rate,volatility\nõœ¯¯,put,100,100,0.05,0.2\n"
        self.assertEqual(self.perpetua("book -", book.encode("cp1252")),
                         self.perpetua("book -", book))

    def test_the_last_plane_of_unicode_is_text(self):
        book = "id,type,strike,spot,rate,volatility\n\U0010fffd,put,100,100,0.05,0.2\n"
        self.assertEqual(self.perpetua("book -", book.encode("utf-8")),
                         self.perpetua("book -", book.encode("utf-16")))

    def test_a_bad_row_costs_only_itself(self):
        for row, message in {
            "x,put,100,100,0.05,20": 'volatility is "20"; it is ambiguous: for that many percent',
            "x,put,100,100,5,0.2": "write 5% or 0.05",
            "x,put,100,100,0.05,": "volatility is empty",
            "x,put,,100,0.05,0.2": "strike is empty",
            "x,swap,100,100,0.05,0.2": "put or call",
            "x,put,-100,100,0.05,0.2": ": strike is -100",
            "x,put,100,-1,0.05,0.2": ": spot is -1",
            "x,put,NaN,100,0.05,0.2": "not a number",
            "x,put,1e999,100,0.05,0.2": "range of a double",
            "x,put,1.2.3,100,0.05,0.2": "not a number",
            "x,put,10 5,100,0.05,0.2": "not a number",
            "x,put,90%,100,0.05,0.2": "cannot be in %",
            "x,put,1,250,100,0.05,0.2": "7 cells, not 6",
            "x,put,100,0.05,0.2": "only 5 of 6 cells",
            '"x,put,100,100,0.05,0.2': "quote",
            "x" * 3_000_000: "256 KiB",
        }.items():
            with self.subTest(row[:40]):
                self.assertIn(message, self.error_of(row))

    def test_line_numbers_count_every_line(self):
        text = f'Title\r\n\r\n{HEADER}\r\n"two\r\nlines"{GOOD[4:]}\r\n\r\nx,put,0,1,0,0.2\r\n'
        self.assertRegex(parse(self.attempt("book -", text).stdout)[1]["error"], "^line 7: ")

    def test_ambiguous_numbers(self):
        text = HEADER.replace(",", ";") + "\nx;put;1,250;1;5%;20%\n"
        self.assert_refused("book -", "it could be 1250 or 1.250, so give --decimal", text)
        self.assertEqual(self.rows(text, "--decimal comma")[0]["strike"], "1.25")
        self.assertEqual(self.rows(text, "--decimal point")[0]["strike"], "1250")
        self.assert_refused("book -", "--decimal", text + "y;put;1.5;2,5;5%;20%\n")

    def test_expiries(self):
        header, row, as_of = HEADER + ",expiry", "x,put,100,100,0.05,0.2,", "--as-of 2027-01-01"
        expected = self.rows(f"{HEADER},maturity\n{row}{(365 + 73) / 365}")[0]["price"]
        for date in ("2028-03-14", "2028/3/14", "20280314", "14.03.2028", "3/14/2028",
                     "14-Mar-2028", '"March 14, 2028"', "2028-03-14 00:00:00"):
            with self.subTest(date):
                priced, = self.rows(f"{header}\n{row}{date}", as_of)
                self.assertEqual((priced["expiry"], priced["price"]), ("2028-03-14", expected))
        for order, date in (("dmy", "2027-04-03"), ("mdy", "2027-03-04")):
            priced, = self.rows(f"{header}\n{row}03/04/2027", f"{as_of} --date-order {order}")
            self.assertEqual(priced["expiry"], date)
        for date, message in {"03/04/2027": "2027-04-03 or 2027-03-04, so give --date-order",
                              "14/03/28": "two digits", "46460": "serial number",
                              "2027-02-30": "not a date", "2026-12-31": "before --as-of",
                              "2027-03-04 25:00": "its time must be"}.items():
            with self.subTest(date):
                self.assertIn(message, self.error_of(row + date, as_of, header))
        self.assertIn("looks like a date", self.error_of(row + "46460", "", HEADER + ",maturity"))
        self.assertIn("needs --as-of", self.error_of(row + "2028-03-14", "", header))
        self.assertIn("a maturity too",
                      self.error_of(row + "2028-03-14,1", as_of, header + ",maturity"))

    def test_models(self):
        flags = f"--models {self.write('models.json', {'kou': KOU, 'two': TWO_REGIMES})}"
        header = HEADER + ",model,regime"
        rows = self.rows(f"{header}\na,put,100,100,,,kou,\nb,put,100,100,5%,0.4,two,1\n", flags)
        self.assertEqual([float(row["price"]) for row in rows],
                         self.price(put_request(KOU))["prices"]
                         + self.price(put_request(TWO_REGIMES, regime=1))["prices"])
        for cells, message in {",0.3,kou,": 'the model "kou" has 0.2', ",,heston,": "heston",
                               ",,two,": "regime", ",,two,2": "regime is 2"}.items():
            self.assertIn(message, self.error_of(f"x,put,100,100,{cells}", flags, header))
        self.assert_refused(f"book - --models {self.write('bad.json', {'a': {'levi': {}}})}",
                            'the model "a": unknown field levi', CLEAN)

    def test_files_that_cannot_be_read(self):
        for given, message in {
            "": "is empty",
            "a,b,c\n1,2,3\n": "no header",
            "id,type,strike,rate,volatility\n": "no column spot",
            HEADER + ",Strike\n": "strike twice",
            HEADER + ",maturty\n": "may mean maturity",
            HEADER + ",End Date\n": "may mean expiry",
            HEADER + ",Days to Expiry\n": "may mean maturity",
            HEADER + ",Years to Maturity\n": "may mean maturity",
            HEADER + ",% Dividend Yield\n": "may mean dividend_yield",
            HEADER + ",[maturity]\n": "may mean maturity",
            HEADER + ",Time (years)\n": "may mean maturity",
            HEADER + ",Time (to maturity)\n": "may mean maturity",
            HEADER + ",DTE\n": "may mean maturity",
            HEADER + ",Div Yld\n": "may mean dividend_yield",
            HEADER + ",Cap Level\n": "may mean cap",
            HEADER + ",dividend\n": "may mean dividend_yield",
            HEADER + ",maturity (days)\n": "maturities are in years",
            "PK\x03\x04...": "save the sheet as CSV",
        }.items():
            with self.subTest(given):
                self.assert_refused("book -", message, given)

    def test_formulas_stay_text(self):
        ids = ["=1+1", "+1", "-A1", "@SUM(A1)", '\t=HYPERLINK("a,b")']
        text = io.StringIO()
        csv.writer(text).writerows([HEADER.split(",")]
                                   + [[each, "put", "=A1", 1, 0, 0.2] for each in ids])
        rows = parse(self.attempt("book -", text.getvalue()).stdout)
        self.assertEqual([row["id"] for row in rows], ["'" + each.strip() for each in ids])
        self.assertEqual({row["strike"] for row in rows}, {"'=A1"})

    def test_a_long_book_keeps_its_order_here_and_through_a_server(self):
        cases = [(50 + i % 97, 60 + i % 89, 0.05, 0.1 + i % 13 / 50) for i in range(40_000)]
        text = HEADER + "".join(f"\r\né𝄞{i},put,{','.join(map(str, case))}"
                                for i, case in enumerate(cases))
        output = self.perpetua("book -", text)
        for i, (row, case) in enumerate(zip(parse(output), cases, strict=True)):
            self.assertEqual(row["id"], f"é𝄞{i}")
            self.assertAlmostEqual(float(row["price"]), perpetual_put(*case))
        remote = self.perpetua(f"book - --server {self.serve().address}", text.encode("utf-16"))
        self.assertTrue(remote == output)

    def test_progress_shows_only_on_a_terminal(self):
        book = self.write("book.csv", CLEAN)
        self.assertEqual(self.attempt(f"book {book}").stderr, "")
        screen, terminal = pty.openpty()
        subprocess.run([BIN / "perpetua", "book", book], stdout=subprocess.DEVNULL, stderr=terminal,
                       check=True)
        os.close(terminal)
        with open(screen, "rb", buffering=0) as shown:
            self.assertRegex(shown.read(4096).decode(), r"\[[#.]+\] \d+%")

    def test_the_sample_books(self):
        folder = ROOT / "examples/book"
        self.assertEqual(len(parse(self.perpetua(f"book {folder}/book.csv"))), 4)
        self.assertEqual(len(parse(self.perpetua(
            f"book {folder}/with_models.csv --models {folder}/models.json --as-of 2027-01-04"))), 3)
