"""perpetua call and health, in process and through servers."""

import json
import os
import select
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc

from tests.support.programs import (BIN, KOU, PUT_FLAGS, ROOT, TIMEOUT, TWO_REGIMES, ProgramTest,
                                    put_request)

PRICE = "call PricingService/Price -"
STREAM = "call PricingService/StreamPrice -"
# google.rpc.Status{code: RESOURCE_EXHAUSTED, details: [RetryInfo{}]}
RETRY_INFO = b"\x08\x08\x1a\x2a\x0a\x28type.googleapis.com/google.rpc.RetryInfo"


class CallTest(ProgramTest):
    def test_a_server_gives_the_same_text(self):
        request = put_request(spots=[60, 80, 100], id="Zoë")
        self.assertEqual(self.perpetua(f"{PRICE} --server {self.serve().address}", request),
                         self.perpetua(PRICE, request))

    def test_a_response_may_exceed_four_megabytes(self):
        request = put_request(spots=[100 + i / 1000 for i in range(200_000)])
        response = self.price(request, f"--server {self.serve().address}")
        self.assertEqual(len(response["gammas"]), 200_000)

    def test_files_as_windows_saves_them(self):
        text = json.dumps(put_request(), indent=2).replace("\n", "\r\n")
        for encoding in ("utf-8-sig", "utf-16"):
            self.assertEqual(self.price(text.encode(encoding)), self.price(put_request()))

    def test_bad_json_is_explained(self):
        misspelt = {"regime_switching": {"regimes": [{}, {"volatilty": 1}]}}
        for given, message in [
            (put_request(misspelt),
             "model.regime_switching.regimes[1].volatilty; did you mean volatility?"),
            (put_request(colour=1), "unknown field colour; the choices are id, model"),
            (put_request(method="METHOD_MAGIC"), "METHOD_MAGIC"),
            (put_request(spots=["many"]), "spots"),
            ('{"regime": 0, "regime": 1}', "regime"),
            ('{"model": {"levy": {"log_drift": 0, "logDrift": 1}}}', "given twice"),
            ('{"spots": [1', "not valid JSON"),
            ("[1]", "JSON object"),
            ("", "empty"),
        ]:
            with self.subTest(given):
                self.assert_refused(PRICE, message, given)
        self.assert_refused("call PricingService/Prices -", "did you mean PricingService/Price?")
        self.assert_refused("call PricingService/Price absent.json", "cannot read absent.json")

    def test_stream(self):
        requests = [put_request(id='a "}'), put_request(spots=[-1]), put_request(spots=[90])]
        for flags in ("", f"--server {self.serve().address}"):
            for given in (requests, "\n".join(json.dumps(each, indent=1) for each in requests)):
                lines = self.perpetua(f"{STREAM} {flags}", given).splitlines()
                results = sorted(map(json.loads, lines), key=lambda result: result["sequence"])
                self.assertEqual(results[0]["id"], 'a "}')
                self.assertIn("spots[0]", results[1]["error"]["message"])
                self.assertEqual(results[2]["response"]["prices"],
                                 self.price(requests[2])["prices"])
            broken = self.attempt(f"{STREAM} {flags}", json.dumps(requests[0]) + '{"idd": 1}')
            self.assertEqual((broken.returncode, broken.stdout.count("\n")), (1, 1))
            self.assertIn("request 2: unknown field idd", broken.stderr)

    def test_a_stream_answers_while_its_input_is_open_and_ends_with_its_server(self):
        for stop in (subprocess.Popen.terminate, subprocess.Popen.kill):
            server = self.serve()
            client = self.enterContext(subprocess.Popen(
                [BIN / "perpetua", *STREAM.split(), "--server", server.address], text=True,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
            print(json.dumps(put_request(id="tick")), file=client.stdin, flush=True)
            self.assertTrue(select.select([client.stdout], [], [], TIMEOUT)[0])
            self.assertEqual(json.loads(client.stdout.readline())["id"], "tick")
            stop(server.process)
            self.assertEqual(client.wait(TIMEOUT), 1)
            self.assertRegex(client.stderr.read(),
                             "UNAVAILABLE.*stopped in the middle of the stream")

    def test_this_machine_is_not_reached_through_a_proxy(self):
        port = self.serve().address.split(":")[1]
        closed = self.enterContext(socket.socket())
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        for host in ("127.0.0.1", "localhost"):
            health = subprocess.run([BIN / "perpetua", "health", "--server", f"{host}:{port}"],
                                    env={"http_proxy": proxy, "https_proxy": proxy},
                                    capture_output=True, timeout=TIMEOUT, check=False)
            self.assertEqual(health.stdout, b"SERVING\n", health.stderr)

    def test_a_compressed_request_is_refused(self):
        channel = self.enterContext(grpc.insecure_channel(self.serve().address))
        with self.assertRaises(grpc.RpcError) as caught:
            channel.unary_unary("/perpetua.v1.PricingService/Price")(
                bytes(10_000), compression=grpc.Compression.Gzip, timeout=TIMEOUT)
        self.assertEqual(caught.exception.code(), grpc.StatusCode.UNIMPLEMENTED)

    def test_health(self):
        server = self.serve("--drain_delay=1h")
        health = f"health --server {server.address}"
        self.assertEqual(self.perpetua(health), "SERVING\n")
        server.process.terminate()
        server.await_log("stopping")
        self.assert_refused(health, "NOT_SERVING")

    def test_a_server_that_is_not_there(self):
        # A port that is bound but does not listen refuses connections, and nobody else can take it.
        closed = self.enterContext(socket.socket())
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for command in ("health", f"price {PUT_FLAGS}", STREAM):
            self.assert_refused(f"{command} --server {address}",
                                f"cannot reach a server at {address}; is it running?")

    def test_deadline(self):
        silent = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        self.assert_refused(
            f"price {PUT_FLAGS} --deadline 0.2 --server 127.0.0.1:{silent.getsockname()[1]}",
            "within the deadline of 200ms")
        slow = put_request(TWO_REGIMES, regime=0, contract={"put": {"strike": 100}, "maturity": 1})
        self.assert_refused("call PricingService/BatchPrice - --deadline 1ms", "DEADLINE_EXCEEDED",
                            {"requests": [{**slow, "spots": list(range(1, 200))}] * 1000})
        self.assertIn("prices", self.price(put_request(), "--deadline 1h"))

    def test_tls(self):
        certificate, key = self.make_certificate("server")
        self.make_certificate("client")
        tls = (f"--tls_cert={certificate}", f"--tls_key={key}")
        health = f"health --server {self.serve(*tls).address}"
        self.perpetua(f"{health} --tls-ca server.crt")
        self.perpetua(f"{health} --tls-ca server.crt --tls-server-name perpetua.test")
        for flags in ("", "--tls", "--tls-ca client.crt",
                      "--tls-ca server.crt --tls-server-name other.test"):
            self.assert_refused(f"{health} {flags}", "do the TLS flags match it?")

        mutual = self.serve(*tls, f"--tls_client_ca={self.folder}/client.crt")
        health = f"health --server {mutual.address} --tls-ca server.crt"
        self.perpetua(f"{health} --tls-cert client.crt --tls-key client.key")
        self.assert_refused(health, "cannot reach a server")

    def test_python_example(self):
        output = subprocess.check_output(
            [sys.executable, ROOT / "examples/python/price_chain.py", self.serve().address],
            env={**os.environ, "PYTHONPATH": str(self.generate_python_modules())}, text=True)
        strikes, prices = zip(*(map(float, line.split()) for line in output.splitlines()))
        expected = self.price(put_request(contract={"put": {}}, strikes=strikes))["prices"]
        self.assertEqual(len(prices), 5)
        for price, wanted in zip(prices, expected):
            self.assertAlmostEqual(price, wanted, places=8)


class WireTest(ProgramTest):
    """What the client sends, as a stand-in server sees it."""

    def stand_in(self, failures=()):
        """Fails with each (code, details) in turn, and then succeeds. Returns the server's flag."""
        self.routes = []

        def price(request, context):
            self.routes.append(dict(context.invocation_metadata()).get("x-perpetua-model"))
            if len(self.routes) > len(failures):
                return b""
            code, details = failures[len(self.routes) - 1]
            context.set_trailing_metadata([("grpc-status-details-bin", details)])
            context.abort(code, "refused")

        server = grpc.server(ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler(
            "perpetua.v1.PricingService", {"Price": grpc.unary_unary_rpc_method_handler(price)})])
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        self.addCleanup(server.stop, None)
        return f"--server 127.0.0.1:{port}"

    def test_the_routing_header_depends_on_the_model_alone(self):
        server = self.stand_in()
        self.price(put_request(KOU), server)
        self.price(put_request(KOU, contract={"call": {"strike": 7}}, spots=[1, 2]), server)
        self.price(put_request(TWO_REGIMES), server)
        self.assertTrue(self.routes[0])
        self.assertEqual(self.routes[0], self.routes[1])
        self.assertNotEqual(self.routes[0], self.routes[2])

    def test_retries_an_absent_or_overloaded_server(self):
        self.price(put_request(), self.stand_in([(grpc.StatusCode.UNAVAILABLE, b""),
                                                 (grpc.StatusCode.RESOURCE_EXHAUSTED, RETRY_INFO)]))
        self.assertEqual(len(self.routes), 3)

    def test_does_not_retry_what_would_fail_again(self):
        for code in (grpc.StatusCode.RESOURCE_EXHAUSTED, grpc.StatusCode.INTERNAL):
            self.assert_refused(f"{PRICE} {self.stand_in([(code, b'')])}", code.name, put_request())
            self.assertEqual(len(self.routes), 1)
