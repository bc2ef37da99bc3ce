"""The Python package, in this process and against a server."""

import doctest
import json
import os
import pickle
import re
import signal
import sys
import threading
import warnings

import numpy as np
import pandas as pd

from tests.support.programs import (BIN, KOU, ROOT, TIMEOUT, TWO_REGIMES, ProgramTest, free_port,
                                    perpetual_put, put_request)

PACKAGE = BIN.parent / "python"
sys.path.insert(0, str(PACKAGE))
import perpetua  # noqa: E402

PUT = dict(spot=100, strike=100, rate=0.05, volatility=0.2)


def snake_case(rpc):
    return re.sub(r"(?<=.)([A-Z])", r"_\1", rpc).lower()


def without_hits(value):
    return json.loads(re.sub(r'"cache_hit": true', '"cache_hit": false', json.dumps(value)))


class PackageTest(ProgramTest):
    def both(self):
        client = self.enterContext(perpetua.Client(self.serve().address))
        return perpetua, client

    def python(self, *arguments, path=(PACKAGE,)):
        environment = {**os.environ, "PYTHONPATH": ":".join(map(str, path)), "MPLBACKEND": "Agg"}
        return self.start(sys.executable, *arguments, env=environment, cwd=self.folder)

    def assert_runs(self, *arguments, **options):
        program = self.python(*arguments, **options)
        self.assertEqual(program.process.wait(TIMEOUT), 0, program.log())

    def test_arguments_broadcast(self):
        for functions in self.both():
            result = functions.price("put", spot=[[80], [100]], strike=[90, 100, 110], rate=0.05,
                                     volatility=np.array([0.2, 0.3, 0.4]))
            expected = [[perpetual_put(strike, spot, 0.05, strike / 100 - 0.7)
                         for strike in (90, 100, 110)] for spot in (80, 100)]
            np.testing.assert_allclose(result.price, expected, rtol=1e-12)
            self.assertEqual((result.vega, result.method[0, 0]), (None, "closed_form"))
            one = functions.price("put", **PUT)
            self.assertIsInstance(one.price, float)
            self.assertAlmostEqual(one.response().exercise_regions[0].upper, 500 / 7)
            self.assertEqual(functions.price("put", **{**PUT, "spot": []}).price.shape, (0,))

    def test_python_the_command_line_and_the_server_give_the_same_bits(self):
        request = put_request(KOU, sensitivities=True,
                              market={"dividends": [{"time": 0.2, "amount": 1.5}]})
        request["contract"]["maturity"] = 0.5
        expected = self.price(request)
        for functions in self.both():
            result = functions.price(["P", "call"], spot=100, strike=100, maturity=0.5, model=KOU,
                                     dividends=[(0.2, 1.5)], sensitivities=True)
            for name in ("price", "delta", "gamma", "vega", "rho", "theta"):
                self.assertEqual(getattr(result, name)[0], expected[name + "s"][0])

    def test_every_rpc_has_a_function_that_answers_its_examples_as_the_command_line_does(self):
        both = self.both()
        for file in sorted((ROOT / "examples").glob("*Service/*/*")):
            rpc = file.parent.name
            name = "implied_volatility" if rpc == "ImplyVolatility" else snake_case(rpc)
            self.assertTrue(getattr(perpetua, name).__doc__, name)
            if rpc in ("StreamPrice", "BatchPrice"):
                continue
            request = json.loads(file.read_text())
            expected = json.loads(self.perpetua(f"call {file.parents[1].name}/{rpc} '{file}'"))
            for functions in both:
                with self.subTest(f"{rpc}/{file.name}"), warnings.catch_warnings():
                    warnings.simplefilter("ignore", perpetua.ResultWarning)
                    answer = (getattr(functions, name)(**request) if "Analytics" in str(file)
                              else functions.call(rpc, request))
                    self.assertEqual(without_hits(answer.to_dict()), without_hits(expected))

    def test_barriers_and_rules(self):
        # Without jumps, a barrier makes the holder exercise there at the latest.
        expected = 15 * 0.85 ** 2.5
        self.assertAlmostEqual(perpetua.price("put", **PUT, rule=[{"upper": 85}]).price, expected)
        self.assertAlmostEqual(perpetua.price("put", **PUT, barrier={"lower": 85}).price, expected)
        best = perpetua.price("put", **PUT).response().exercise_regions
        self.assertAlmostEqual(perpetua.price("put", **PUT, rule=best).price, perpetual_put())

    def test_batches_and_streams(self):
        requests = [put_request(id="good"), put_request(id="bad", spots=[-1])]
        for functions in self.both():
            streamed = sorted(functions.stream_price(requests), key=lambda each: each.sequence)
            for good, bad in (functions.batch_price(requests), streamed):
                self.assertEqual((good.id, len(good.response.prices)), ("good", 1))
                self.assertEqual((bad.sequence, bad.error.field), (1, "spots[0]"))
            with self.assertRaisesRegex(perpetua.InvalidArgument, "did you mean spots"):
                list(functions.stream_price([*requests, {"spot": 1}]))

    def test_pandas_columns_in_and_a_frame_out(self):
        book = pd.DataFrame({"type": ["put", "call", "put"], "strike": [90, 110, 100],
                             "years": [0.5, 1, np.inf],
                             "style": ["european", "american", "american"]},
                            index=["a", "b", "c"])
        terms = dict(spot=100, strike=book.strike, maturity=book.years, rate=0.05,
                     exercise=book["style"], dividends=pd.DataFrame({"time": [0.2], "amount": [1]}))
        frame = perpetua.price(book.type, volatility=0.3, **terms).to_frame()
        self.assertEqual(list(frame.index), ["a", "b", "c"])
        self.assertEqual(list(frame.columns[:3]), ["price", "delta", "gamma"])
        implied = perpetua.implied_volatility(book.type, price=frame.price, **terms)
        np.testing.assert_allclose(implied.volatility, 0.3, atol=1e-5)
        with self.assertRaisesRegex(perpetua.InvalidArgument, "volatility has another index"):
            perpetua.price(book.type, volatility=book.strike[::-1] / 500, **terms)

    def test_an_error_names_its_field(self):
        for functions in self.both():
            for change, field, words in [
                (dict(volatility=[0.2, -1]), "model.levy.volatility", "is -1.*at index 1"),
                (dict(volatility=None), "model.levy.volatility", "is missing"),
                (dict(maturity=np.nan), "contract.maturity", "finite"),
                (dict(maturity=np.timedelta64(30, "D")), "maturity", "in years"),
                (dict(strike="100"), "strike", "must be numbers"),
                (dict(strike=[1, 2], spot=[1, 2, 3]), "spot", "shape"),
                (dict(exercise="asian"), "contract.exercise", "american, european"),
                (dict(matruity=1), "contract.matruity", "did you mean maturity"),
                (dict(model=TWO_REGIMES), "rate", "whole model"),
                (dict(dividends=[(0.2,)]), "dividends", "time, amount"),
                (dict(jumps={"normal": {}, "cgmy": {}}), "model.levy.jumps.cgmy", "beside normal"),
            ]:
                with self.subTest(field), self.assertRaisesRegex(ValueError, words) as caught:
                    functions.price("put", **{**PUT, **change})
                self.assertEqual(caught.exception.field, field)

    def test_a_bad_row_can_be_marked(self):
        for functions in self.both():
            result = functions.price(["put", "put", "swap"], **{**PUT, "strike": [100, -1, 100]},
                                     errors="mark")
            self.assertEqual(list(result.ok), [True, False, False])
            np.testing.assert_allclose(result.price, [perpetual_put(), np.nan, np.nan])
            self.assertRegex("|".join(result.error), r"^\|.*strike is -1.*\|.*neither put nor call")
            implied = functions.implied_volatility("put", price=[perpetual_put(), 200], spot=100,
                                                   strike=100, rate=0.05, errors="mark")
            np.testing.assert_allclose(implied.volatility, [0.2, np.nan])

    def test_a_warning_is_never_silent(self):
        with self.assertWarnsRegex(perpetua.ResultWarning, "1 of 2 results.*tolerance"):
            result = perpetua.price("put", **PUT, tolerance=[1e-6, 1e-30])
        self.assertEqual([bool(text) for text in result.warning], [False, True])

    def test_from_a_chain_to_a_fit_and_back_to_prices(self):
        terms = dict(spot=100, strike=np.arange(80, 125, 5), maturity=[[0.1], [0.6]],
                     market={"rates": {"times": [0.5, 1], "values": [0.05, 0.04]}})
        truth = {"levy": {"volatility": 0.2, "jumps": KOU["levy"]["jumps"]}}
        for functions in self.both():
            prices = functions.price("call", model=truth, **terms).price
            chain = functions.imply_chain("call", price=prices, jumps=truth["levy"]["jumps"],
                                          **terms)
            np.testing.assert_allclose(chain.volatility, 0.2, atol=1e-4)
            self.assertEqual(set(chain.to_frame().status), {"ok"})
            fit = functions.calibrate("call", price=prices, parameters=["levy.volatility"],
                                      model={"levy": {**truth["levy"], "volatility": 0.5}}, **terms)
            self.assertAlmostEqual(fit.model.levy.volatility, 0.2, 4)
            np.testing.assert_allclose(functions.price("call", model=fit.model, **terms).price,
                                       fit.price, atol=1e-3)
            self.assertEqual(pickle.loads(pickle.dumps(fit.model)), fit.model)

    def test_solutions_are_cached(self):
        local = perpetua.Local()
        self.assertEqual([local.call("Price", put_request()).cache_hit for _ in "12"],
                         [False, True])

    def test_other_threads_run_and_ctrl_c_stops_a_long_call(self):
        # Each call would take many minutes.
        calls = ["price('put', spot=100, strike=np.linspace(50, 150, 10**5), maturity=1, model=KOU,"
                 " dividends=[(0.5, 1)])",
                 "imply_chain('put', spot=100, strike=100, price=15, model=KOU,"
                 " maturity=np.linspace(1, 2, 10**5))"]
        server = self.serve().address
        for call in [*(f"perpetua.{call}" for call in calls),
                     f"perpetua.Client('{server}').{calls[1]}"]:
            program = self.python("-c", f"""import perpetua, threading, numpy as np
KOU = {KOU}
threading.Timer(0.7, print, ["alive"], dict(flush=True)).start()
{call}""")
            program.await_log("alive")
            program.process.send_signal(signal.SIGINT)
            self.assertEqual(program.process.wait(30), -signal.SIGINT)
            self.assertIn("KeyboardInterrupt", program.log())

    def test_a_client_has_a_deadline_and_tries_again(self):
        port = free_port()
        with self.assertRaises(perpetua.Error) as caught:
            perpetua.Client(f"127.0.0.1:{port}", attempts=1).price("put", **PUT, errors="mark")
        self.assertEqual(caught.exception.code, "UNAVAILABLE")
        starter = threading.Timer(0.3, self.start,
                                  [BIN / "perpetua-server", f"--listen=127.0.0.1:{port}"])
        starter.start()
        client = perpetua.Client(f"127.0.0.1:{port}", attempts=30)
        self.assertAlmostEqual(client.price("put", **PUT).price, perpetual_put())
        starter.join()
        client.deadline = 0.2
        with self.assertRaises(perpetua.Error) as caught:
            client.price("put", spot=100, strike=np.arange(1, 5000), maturity=1, model=KOU,
                         dividends=[(0.5, 1)])
        self.assertEqual(caught.exception.code, "DEADLINE_EXCEEDED")

    def test_a_client_with_mutual_tls(self):
        certificate, key = self.make_certificate("both")
        server = self.serve(f"--tls_cert={certificate}", f"--tls_key={key}",
                            f"--tls_client_ca={certificate}")
        client = perpetua.Client(server.address, tls_ca=certificate, tls_cert=certificate,
                                 tls_key=key, tls_server_name="perpetua.test")
        self.assertAlmostEqual(client.price("put", **PUT).price, perpetual_put())
        with self.assertRaises(perpetua.Error):
            perpetua.Client(server.address, tls_ca=certificate, attempts=1).price("put", **PUT)

    def test_a_client_sends_the_routing_header_of_the_command_line(self):
        import grpc
        from concurrent.futures import ThreadPoolExecutor
        routes = []

        class Recorder(grpc.GenericRpcHandler):
            def service(self, details):
                routes.append(dict(details.invocation_metadata).get("x-perpetua-model"))
                return grpc.unary_unary_rpc_method_handler(lambda request, context: b"")

        server = grpc.server(ThreadPoolExecutor(1), [Recorder()])
        address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        self.addCleanup(server.stop, 0)
        perpetua.Client(address).price("put", spot=100, strike=100, model=KOU)
        self.price(put_request(KOU), f"--server {address}")
        self.assertRegex(routes[0], "^[0-9a-f]{16}$")
        self.assertEqual(routes[1], routes[0])

    def test_generated_modules_work_beside_the_package_and_leave_googles_whole(self):
        generated = self.generate_python_modules()
        address = self.serve().address
        for path in ((generated, PACKAGE), (PACKAGE, generated)):
            self.assert_runs(ROOT / "examples/python/price_chain.py", address, path=path)
        for first in ("perpetua", "google.rpc.status_pb2", "perpetua.v1.model_pb2"):
            self.assert_runs("-c", f"""import {first}
from google.rpc import error_details_pb2, status_pb2
from perpetua.v1 import model_pb2, pricing_pb2
import perpetua
error_details_pb2.ErrorInfo(reason="x")
assert pricing_pb2.PriceResult(error=status_pb2.Status(code=3)).error.code == 3
model = model_pb2.Model(levy=model_pb2.Levy(rate=0.05, volatility=0.2))
assert round(perpetua.price("put", spot=100, strike=100, model=model).price, 2) == 12.32
""", path=(PACKAGE, generated))

    def test_the_recipe_leaves_out_googles_modules_where_they_are_installed(self):
        (self.folder / "site/google/rpc").mkdir(parents=True)
        self.write("site/google/rpc/status_pb2.py", "")
        self.addCleanup(os.environ.pop, "PYTHONPATH")
        os.environ["PYTHONPATH"] = str(self.folder / "site")
        self.assertEqual([each.name for each in self.generate_python_modules().iterdir()],
                         ["perpetua"])

    def test_the_example_and_the_manual_run(self):
        self.assert_runs(ROOT / "examples/python/fit_chain.py", "fit.svg")
        self.assertIn("2027-12-17", (self.folder / "fit.svg").read_text())
        flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
        results = [doctest.testmod(module, extraglobs=vars(perpetua), optionflags=flags)
                   for module in (perpetua, perpetua._functions)]
        for page in ("README.md", "docs/python.md"):
            text = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(), re.S))
            test = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
            results.append(doctest.DocTestRunner(optionflags=flags).run(test))
        for failed, attempted in results:
            self.assertEqual(failed, 0)
            self.assertGreater(attempted, 0)
