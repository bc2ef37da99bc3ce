"""perpetua book, on files as brokers and exchanges write them, and its positions and ladders."""

import csv
import io

from tests.support.programs import ProgramTest, perpetual_put

AS_OF = "--as-of 2027-01-04"
MARKET = f"{AS_OF} --spot 101.25 --rate 0.04 --volatility 0.249"
# The put with strike 100 that expires on 2027-03-19, in that market.
WORTH = 3.577547
PERPETUAL = "id,type,strike,spot,rate,volatility"
PERPETUAL_ROW = "x,put,100,100,0.05,0.2"
DATED = "id,type,strike,spot,rate,volatility,expiry"
DATED_ROW = "x,put,100,101.25,0.04,0.249,2027-03-19"


def parse(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


class ExportsTest(ProgramTest):
    def rows(self, text, flags=AS_OF):
        return parse(self.perpetua(f"book - {flags}", text))

    def assert_worth(self, text, flags=AS_OF, worth=WORTH):
        row, = self.rows(text, flags)
        self.assertAlmostEqual(float(row["price"]), worth, delta=1e-5 * worth)
        return row

    def test_symbols_in_their_common_spellings(self):
        for symbol in ("XYZ   270319P00100000", "XYZ270319P00100000", "O:XYZ270319P00100000",
                       ".XYZ270319P100", "-XYZ270319P100", "XYZ_031927P100", "xyz1270319p00100000",
                       "XYZ 03/19/2027 100.00 P", "BRK.B 19MAR27 100 P",
                       "XYZ US 03/19/27 P100 Equity"):
            with self.subTest(symbol):
                row = self.assert_worth(f"Symbol\n{symbol}\n", MARKET)
                self.assertEqual((row["type"], row["strike"], row["expiry"]),
                                 ("put", "100", "2027-03-19"))
        self.assertEqual(self.rows("Symbol\nXYZ270319C00012500\n", MARKET)[0]["strike"], "12.5")

    def test_an_expiry_that_is_only_in_a_symbol_counts_wherever_that_is(self):
        row = "put,100,101.25,0.04,0.249"
        self.assert_worth(f"{PERPETUAL}\nXYZ270319P00100000,{row}\n")
        self.assert_worth(f"{PERPETUAL},Ref\nx,{row},XYZ270319P00100000\n")
        late = self.rows(f"{PERPETUAL},Ref\n" + f"x,{row},\n" * 300 + f"y,{row},.XYZ270319P100\n")
        self.assertAlmostEqual(float(late[-1]["price"]), WORTH, 5)
        self.assert_refused("book -", "needs --as-of", f"{PERPETUAL}\nXYZ270319P00100000,{row}\n")
        for symbol, words in {"XYZ270319C00100000": "other type",
                              ".XYZ270319P10": "strike"}.items():
            self.assert_refused(f"book - {AS_OF}", words, f"{PERPETUAL}\n{symbol},{row}\n")
        self.assert_refused(f"book - {MARKET}", "another expiry",
                            "Symbol,Exp Date\n.XYZ270319P100,2027-04-16\n")

    def test_a_date_to_come_under_any_heading_is_not_passed_over(self):
        for date in ("2027-03-19", "20270319", "3/19/27", "01/02/2027", "19MAR27", "Mar 2027",
                     "Fri Mar 19 2027", "2027-03-19T16:00:00Z", "PUT XYZ $100 EXP 03/19/27",
                     "19.03.2027", "\"March 19, 2027\""):
            with self.subTest(date):
                text = f"{PERPETUAL},Verfall\n{PERPETUAL_ROW},{date}\n"
                self.assert_refused(f"book - {AS_OF}", "still to come", text)
                for flag in ("--perpetual", "--ignore verfall"):
                    self.assert_worth(text, f"{AS_OF} {flag}", perpetual_put())
        text = f"{PERPETUAL},Verfall\nx,put,100,101.25,0.04,0.249,19.03.2027\n"
        self.assert_worth(text, f"{AS_OF} --column expiry=Verfall")
        self.assert_worth(text.replace("Verfall", "exdate"))
        self.assert_refused("book -", "still to come",
                            f"{PERPETUAL},When\n{PERPETUAL_ROW},2060-01-15")
        self.assert_refused(f"book - {AS_OF} --perpetual", "expires", f"{DATED}\n{DATED_ROW}\n")

    def test_other_columns_leave_the_first_releases_output_as_it_was(self):
        clean = self.perpetua(f"book - {AS_OF}", f"{PERPETUAL}\n{PERPETUAL_ROW}\n")
        others = {"Trade Date": "2026-11-02", "Booked": "2027-01-04 09:30", "Symbol": "XYZ",
                  "Style": "American", "Quantity": "lots", "IV": "0.3", "Bid": "1",
                  "Account": "10203040",
                  "Underlying": "XYZ", "Note": "ask the desk by 2027-06-01", "Div Amount": "0",
                  "Division": "7", "Put/Call": "P"}
        text = f"{PERPETUAL},{','.join(others)}\n{PERPETUAL_ROW},{','.join(others.values())}\n"
        self.assertEqual(self.perpetua(f"book - {AS_OF}", text), clean)

    def test_vol_is_a_volume_when_it_holds_counts_beside_quotes(self):
        head = "type,strike,Exp Date,Bid,Ask,Vol"
        row = "put,100,3/19/2027,3.4,3.6"
        flags = f"{AS_OF} --spot 101.25 --rate 0.04"
        self.assert_worth(f"{head},IV\n{row},2,0.249\n", flags)
        self.assert_worth(f"{head}\n{row},0.249\n", flags)
        self.assert_worth(f"{head}\n{row},2\n", MARKET)
        self.assert_refused(f"book - {flags}", "no column volatility", f"{head}\n{row},2\n")
        self.assert_refused(f"book - {flags}", "ambiguous", f"{head},IV\n{row},2,24.9\n")

    def test_dividends_borrow_and_barriers_are_not_passed_over(self):
        for heading, cell, words in [("Div Amount", "2.00", "--dividends"),
                                     ("Ex-Div Date", "2027-02-05", "--dividends"),
                                     ("Ex Date", "2027-02-05", "--dividends"),
                                     ("Borrow Rate", "3%", "borrowing"),
                                     ("Knock Out", "80", "barrier")]:
            with self.subTest(heading):
                self.assert_refused(f"book - {AS_OF}", words,
                                    f"{DATED},{heading}\n{DATED_ROW},{cell}")
        self.write("d.csv", "ex_date,amount\n2027-02-05,2\n")
        row, = self.rows(f"{DATED},Div Amount\n{DATED_ROW},2\n", f"{AS_OF} --dividends d.csv")
        request = {"model": {"levy": {"rate": 0.04, "volatility": 0.249}}, "spots": [101.25],
                   "contract": {"put": {"strike": 100}, "maturity": 74 / 365},
                   "market": {"dividends": [{"time": (31 * 24 + 8) / (365 * 24), "amount": 2}]}}
        self.assertEqual(float(row["price"]), self.price(request)["prices"][0])

    def test_each_underlying_has_its_own_dividends(self):
        book = "Symbol,spot\n.AAA270319P100,101.25\n.BBB270319P100,101.25\n.CCC270319P100,101.25\n"
        flags = f"{AS_OF} --rate 0.04 --volatility 0.249 --dividends d.csv"
        self.write("d.csv", "underlying,ex_date,amount\naaa,2027-02-05,2\nBBB,2027-02-05,1\n")
        result = self.attempt(f"book - {flags}", book)
        first, second, third = (float(row["price"]) for row in parse(result.stdout))
        self.assertTrue(first > second + 0.4 > third + 0.8)
        self.assertAlmostEqual(third, WORTH, 5)
        self.assertIn('none for "CCC"', result.stderr)
        self.assert_refused(f"book - {flags}", "underlying is empty", f"{DATED}\n{DATED_ROW}\n")
        self.write("d.csv", "ex_date,amount\n2027-02-05,2\n")
        self.assert_refused(f"book - {flags}", "a column underlying", book)
        self.assert_refused(f"book - {MARKET}", "a column spot", "Symbol\n.A270319P9\n.B270319P9\n")

    def test_times_of_day(self):
        row = "x,put,100,100,0.04,0.249,"
        for as_of, expiry in [("2027-01-04T09:30", "2027-01-04"),
                              ("2027-01-04T09:30-05:00", "2027-01-04T21:00:00Z"),
                              ("'2027-01-04 9:30 AM'", "2027-01-04T16:00:00-05:00"),
                              ("2027-01-04T14:30Z", "1/4/2027 4:00 PM-05:00")]:
            with self.subTest(expiry):
                self.assert_worth(f"{DATED}\n{row}{expiry}\n", f"--as-of {as_of} --date-order mdy",
                                  0.2692246)
        expired, = self.rows(f"{DATED}\n{row}2027-01-04\n")
        self.assertEqual(expired["price"], "0")
        self.assertIn("give --as-of a time", expired["warning"])
        self.assert_worth(f"{DATED}\n{DATED_ROW}\n", "--as-of '2027-01-04 00:00:00'")

    def test_dates_with_names(self):
        for date in ("Fri Mar 19 2027", '"Friday, March 19, 2027"', "19MAR2027"):
            self.assert_worth(f"{DATED}\n{DATED_ROW[:-10]}{date}\n")
        self.assert_refused(f"book - {AS_OF}", "two digits", f"{DATED}\n{DATED_ROW[:-10]}19MAR27\n")

    def test_stock_and_totals_are_reported_and_skipped(self):
        text = ('"Positions as of 09:00"\n\nSymbol,Type,Qty (Quantity),Call/Put,Strike Price\n'
                "XYZ,STOCK,50,,\nXYZ 03/19/2027 100.00 P,OPTION,-2,Put,100\nAccount Total,,--\n")
        result = self.attempt(f"book - {MARKET} --positions", text)
        row, = parse(result.stdout)
        self.assertEqual((result.returncode, result.stderr.count("skipped")), (0, 2))
        self.assertEqual(float(row["position_value"]), -200 * float(row["price"]))
        # An option that cannot be read is no stock.
        self.assert_refused(f"book - {MARKET}", "line 7", text + "XYZ MAR 100,OPTION,1,,\n")

    def test_calls_and_puts_side_by_side(self):
        for header, row in [("Expiry,Calls,IV,Strike,Puts,IV",
                             "Fri Mar 19 2027,XYZ270319C00100000,0.3,100,XYZ270319P00100000,0.249"),
                            ("Expiry,Put IV,Strike,Call IV", "2027-03-19,0.249,100,0.3"),
                            (",Calls,,Puts\nExpiry,IV,Strike,IV", "2027-03-19,0.3,100,0.249")]:
            with self.subTest(header):
                rows = self.rows(f"{header}\n{row}\n", f"{AS_OF} --spot 101.25 --rate 0.04")
                self.assertEqual({row["type"]: row["volatility"] for row in rows},
                                 {"call": "0.3", "put": "0.249"})

    def test_an_implied_volatility_of_0_is_warned_of(self):
        rows = self.rows("Symbol,IV\n.X270319P90,0\n.X270319P100,0.249\n.X270319P101,0.3\n"
                         ".X270319P9,4.5\n", f"{AS_OF} --spot 101.25 --rate 0.04")
        self.assertEqual(["none" in row["warning"] for row in rows], [True, False, False, False])
        self.assertEqual(rows[3]["volatility"], "4.5")

    def test_positions(self):
        text = f"{DATED},quantity,multiplier\n{DATED_ROW},-3,50\n"
        row, = self.rows(text, f"{AS_OF} --positions --sensitivities")
        for name in ("delta", "gamma", "vega", "rho", "theta"):
            self.assertEqual(float(row[f"position_{name}"]), -150 * float(row[name]))
        row, = self.rows(f"{DATED},quantity\n{DATED_ROW},2\n", f"{AS_OF} --positions")
        self.assertEqual((row["multiplier"], float(row["position_value"])),
                         ("1", 2 * float(row["price"])))
        for text, words in [(f"{DATED}\n{DATED_ROW}\n", "no column quantity"),
                            (f"{DATED},Qty\n{DATED_ROW},\n", "quantity is empty"),
                            (f"{DATED},Qty,Side\n{DATED_ROW},2,Short\n", "negative quantity")]:
            self.assert_refused(f"book - {AS_OF} --positions", words, text)

    def test_a_ladder_is_the_sum_of_the_shifted_positions(self):
        text = f"{PERPETUAL},quantity\na,put,100,100,0.05,0.2,2\nb,put,50,60,0.03,0.3,-1\n"
        rows = self.rows(text, "--ladder --spot-shifts -10%,0.2 --volatility-shifts 5%")

        def value(spot, volatility):
            return (2 * perpetual_put(100, 100 * (1 + spot), 0.05, 0.2 + volatility)
                    - perpetual_put(50, 60 * (1 + spot), 0.03, 0.3 + volatility))

        self.assertEqual(len(rows), 6)
        for row in rows:
            expected = value(float(row["spot_shift"]), float(row["volatility_shift"]))
            self.assertAlmostEqual(float(row["value"]), expected)
            self.assertAlmostEqual(float(row["change"]), expected - value(0, 0))
        result = self.attempt("book - --ladder", text + "c,put,-1,1,0.05,0.2,1\n")
        self.assertEqual((result.returncode, result.stdout), (1, ""))
        self.assert_refused("book - --ladder --spot-shifts 10", "-100% and 100%", text)

    def test_flags_that_are_unclear_are_refused(self):
        for flags, words in [("--column strik=K", "did you mean strike"),
                             ("--column strike", "FIELD="),
                             ("--column strike=K", 'no heading "K"'), ("--rate 4", "ambiguous")]:
            self.assert_refused(f"book - {flags}", words, f"{PERPETUAL}\n{PERPETUAL_ROW}\n")
