"""perpetua price, and the command line as a whole."""

import json

from tests.support.programs import (KOU, PUT_FLAGS, TWO_REGIMES, ProgramTest, perpetual_put,
                                    put_request)

LEVY = {"rate": 0.05, "volatility": 0.2}


class PriceTest(ProgramTest):
    def assert_means(self, flags, request):
        with self.subTest(flags):
            self.assertEqual(json.loads(self.perpetua(f"price --json {flags}")),
                             self.price(request))

    def test_table(self):
        lines = self.perpetua(
            "price --put --strike 100 --spot 60,100 --rate 0.05 --volatility 0.2").splitlines()
        self.assertEqual(lines[0].split(), ["spot", "price", "delta", "gamma", "exercise_now"])
        self.assertEqual(lines[1].split(), ["60", "40", "-1", "0", "yes"])
        self.assertAlmostEqual(float(lines[2].split()[1]), perpetual_put(), places=7)
        self.assertIn("exercise: spot <= 71.42857143", lines)

    def test_json_has_own_names_defaults_and_every_digit(self):
        response = json.loads(self.perpetua(f"price {PUT_FLAGS} --json"))
        self.assertAlmostEqual(response["prices"][0], perpetual_put(), delta=1e-13)
        self.assertEqual(response["exercise_now"], [False])
        self.assertEqual(response["exercise_regions"][0].keys(), {"regime", "upper"})
        self.assertIs(response["cache_hit"], False)
        self.assertEqual(response["warnings"], [])

    def test_contract_flags(self):
        self.assert_means(
            "--call --strike 100 --power 1.5 --cap 40 --spots 20 --spot 25 --rate 5% "
            "--volatility 0.2 --dividend_yield=0.08 --sensitivities",
            {"model": {"levy": {**LEVY, "dividend_yield": 0.08}}, "spots": [20, 25],
             "contract": {"call": {"strike": 100, "power": 1.5, "cap": 40}}, "sensitivities": True})
        self.assert_means(
            "--put --strikes 90,110 --spot 100 --maturity 0.5 --rate 0.05 --volatility 0.2 "
            "--dividend-yield -0.01 --tolerance 1e-4",
            {"model": {"levy": {**LEVY, "dividend_yield": -0.01}}, "spots": [100],
             "contract": {"put": {}, "maturity": 0.5}, "strikes": [90, 110], "tolerance": 1e-4})

    def test_barriers_funding_and_rules(self):
        for flags, terms in {
            "--lower-barrier 80 --upper-barrier 130 --rebate 2": {
                "barrier": {"lower": 80, "upper": 130, "rebate": 2}},
            "--maturity 1 --exercise european --lower-barrier 80 --knock-in": {
                "maturity": 1, "exercise": "EXERCISE_EUROPEAN",
                "barrier": {"lower": 80, "knock_in": True}},
            "--funding-period 0.02": {"funding_period": 0.02, "exercise": "EXERCISE_EUROPEAN"},
        }.items():
            self.assert_means(f"{PUT_FLAGS} {flags}", put_request(
                {"levy": LEVY}, contract={"put": {"strike": 100}, **terms}))
        self.assert_means(f"{PUT_FLAGS} --rule :60,0=70:85", put_request(
            {"levy": LEVY}, rule=[{"upper": 60}, {"regime": 0, "lower": 70, "upper": 85}]))
        self.assert_refused(f"price {PUT_FLAGS} --rule 80", '--rule: "80" is no region')
        self.assert_refused(f"price {PUT_FLAGS} --lower-barrier 80%", "lower-barrier")

    def test_every_jump_law(self):
        sides = {"up_probability": 0.3, "up_rate": 25, "down_rate": 12}
        normal = {"mean": -0.1, "stddev": 0.15}
        laws = {"double_exponential": sides, "truncated_exponential_returns": sides,
                "normal": normal, "truncated_normal_returns": normal,
                "cgmy": {"c": 0.5, "g": 8, "m": 12, "y": 0.5},
                "variance_gamma": {"sigma": 0.2, "nu": 0.3, "theta": -0.1},
                "normal_inverse_gaussian": {"alpha": 15, "beta": -5, "delta": 0.5}}
        for law, fields in laws.items():
            outer = {"intensity": 2} if fields in (sides, normal) else {}
            settings = ",".join(f"{name}={value}" for name, value in (outer | fields).items())
            self.assert_means(f"{PUT_FLAGS} --jumps {law}:{settings}",
                              put_request({"levy": {**LEVY, "jumps": {**outer, law: fields}}}))

    def test_lists_inside_a_law(self):
        returns = {"returns": [-0.2, 0.1], "probabilities": [0.4, 0.6]}
        self.assert_means(
            f"{PUT_FLAGS} --method power_law "
            "--jumps discrete-returns:returns=-0.2,0.1,probabilities=0.4,0.6,intensity=1",
            put_request({"levy": {**LEVY, "jumps": {"intensity": 1, "discrete_returns": returns}}},
                        method="METHOD_POWER_LAW"))
        erlang = {"up_probability": 0, "down": {"initial": [1, 0], "subgenerator": [-9, 9, 0, -9]}}
        self.assert_means(
            f"{PUT_FLAGS} --jumps phase_type:intensity=1,up_probability=0,down.initial=1,0,"
            "down.subgenerator=-9,9,0,-9",
            put_request({"levy": {**LEVY, "jumps": {"intensity": 1, "phase_type": erlang}}}))

    def test_every_discount(self):
        for text, discount in {
            "0.03": {"constant": 0.03},
            "power:coefficient=0.001,exponent=1": {"power": {"coefficient": 0.001, "exponent": 1}},
            "arctan:coefficient=0.02,shift=0.01": {"arctan": {"coefficient": 0.02, "shift": 0.01}},
            "table:spots=50,150,rates=2%,8%": {"table": {"spots": [50, 150], "rates": [.02, .08]}},
        }.items():
            levy = {**LEVY, "log_drift": 0.01, "discount": discount}
            self.assert_means(f"{PUT_FLAGS} --log-drift 0.01 --discount {text}",
                              put_request({"levy": levy}))

    def test_regimes_and_model_files(self):
        put = "--put --strike 100 --spot 100"
        self.assert_means(f"{put} --rate 0.05 --volatility .15,.4 --generator -1,1,2,-2 --regime 1",
                          put_request(TWO_REGIMES, regime=1))
        mixed = {"regime_switching": {"regimes": [LEVY, KOU["levy"]], "generator": [-1, 1, 2, -2]}}
        self.assert_means(f"{PUT_FLAGS} --generator -1,1,2,-2 --regime 0 --jumps none "
                          "--jumps kou:intensity=3,up_probability=0.3,up_rate=25,down_rate=12",
                          put_request(mixed, regime=0))
        self.assert_means(f"{put} --model {self.write('kou.json', KOU)}", put_request(KOU))

    def test_lattice(self):
        lattice = {"up_factor": 1.05, "up_probability": 0.5, "discount_factor": 0.99,
                   "min_spot": 1, "max_spot": 1e4}
        flags = " ".join(f"--{name} {value}" for name, value in lattice.items())
        self.assert_means(f"--put --strike 100 --spot 100 --steps 40 {flags}", put_request(
            {"lattice": lattice}, contract={"put": {"strike": 100}, "steps": 40}))

    def test_mistakes_are_named(self):
        put = "price --put --strike 100 --spot 100"
        for arguments, message in {
            f"{put} --rate 0.05": "volatility is missing",
            f"{put} --rate 0.05 --volatility -0.2": "model.levy.volatility is -0.2",
            f"{put} --rate 0.05 --volatilty 0.2": "did you mean --volatility?",
            f"{put} --rate 0,05 --volatility 0.2": "--rate has 2 values",
            f"{put} --rate nan --volatility 0.2": "not a number",
            f"price {PUT_FLAGS} --call": "one of --put and --call",
            f"price {PUT_FLAGS} --strike 90": "--strike",
            f"price {PUT_FLAGS} --spot 1,000": "commas separate values",
            f"price {PUT_FLAGS} --maturity 1,5": "takes one value",
            f"price {PUT_FLAGS} --maturity ''": "--maturity",
            f"price {PUT_FLAGS} --maturity 50%": "cannot be in %",
            "price --put --strikes 90%,99% --spot 100 --rate 5% --volatility 0.2": "cannot be in %",
            f"{put} --rate '$0.05' --volatility 0.2": "cannot be money",
            f"price {PUT_FLAGS} --regime 0.5": "whole number",
            f"price {PUT_FLAGS} --jumps nomral:mean=0": "did you mean normal?",
            f"price {PUT_FLAGS} --jumps normal:mean=0,stdev=1": "did you mean stddev?",
            f"price {PUT_FLAGS} --jumps cgmy": "cgmy:FIELD=VALUE",
            f"price {PUT_FLAGS} --generator -1,1,2": "must be square",
            f"price {PUT_FLAGS} --up-factor 1.1": "takes no --rate",
            f"price {PUT_FLAGS} --model kou.json": "leave out --rate",
            f"price {PUT_FLAGS} --deadline 0": "must be positive",
            f"price {PUT_FLAGS} --tls": "need --server",
            f"price {PUT_FLAGS} --server ''": "--server",
            "prices": '"prices" was not expected',
            "": "--help",
        }.items():
            with self.subTest(arguments):
                self.assert_refused(arguments, message)

    def test_version(self):
        self.assertRegex(self.perpetua("--version"), r"^perpetua \d+\.\d+\.\d+\n$")

    def test_examples_in_the_help_run(self):
        examples = self.perpetua("price --help").replace("\\\n", "").split("Examples:")[1].strip()
        self.assertGreater(len(examples.splitlines()), 3)
        for example in examples.splitlines():
            with self.subTest(example):
                self.assertIn("delta", self.perpetua(example.strip().removeprefix("perpetua")))
