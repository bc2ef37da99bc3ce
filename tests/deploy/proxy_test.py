"""deploy/haproxy.cfg in front of three real replicas."""

import itertools
import queue
import shutil
import signal
import subprocess
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import grpc

from tests.deploy.relay import Relay
from tests.support.programs import (BIN, KOU, ROOT, TIMEOUT, ProgramTest, free_port,
                                    perpetual_put, put_request, wait_until)

HAPROXY = shutil.which("haproxy") or "/usr/sbin/haproxy"
MAX_CALLS = 1_000_000


def kou_requests(count):
    return [put_request({"levy": {**KOU["levy"], "volatility": 0.1 + i / 100}})
            for i in range(count)]


class BehindProxy(ProgramTest):
    def way_to(self, replica):
        return replica.address

    def setUp(self):
        super().setUp()
        self.address = f"127.0.0.1:{free_port()}"
        config = (ROOT / "deploy/haproxy.cfg").read_text()
        config = config.replace("bind 127.0.0.1:50051", f"bind {self.address}")
        self.replicas = []
        for i in (1, 2, 3):
            replica = self.serve("--admin_listen=127.0.0.1:0", "--drain_delay=3s", "--threads=1",
                                 "--log_level=debug")
            admin = replica.await_log(r"admin port at [\d.]+:(\d+)")[1]
            line = f"127.0.0.1:5006{i} port 906{i}"
            self.assertIn(line, config)
            config = config.replace(line, f"{self.way_to(replica)} port {admin}")
            replica.admin = admin
            self.replicas.append(replica)
        self.assertIn(self.address, config)
        self.proxy = self.start(HAPROXY, "-db", "-f", self.write("haproxy.cfg", config))
        self.proxy.wait_until(
            lambda: self.attempt(f"health --server {self.address}").returncode == 0, "it served")


class CutAnswerTest(BehindProxy):
    """gRPC's retry policies give up on a call once its answer has begun."""

    def setUp(self):
        self.cuts = threading.Semaphore(1)
        self.request = put_request({"levy": {"rate": 0.05, "volatility": 0.2}},
                                   spots=[100] * 40_000)
        super().setUp()

    def way_to(self, replica):
        return self.enterContext(Relay(replica.address, self.cuts)).address

    def assert_whole_after_a_cut(self, prices):
        self.assertFalse(self.cuts.acquire(blocking=False))
        self.assertEqual(len(prices), 40_000)
        self.assertAlmostEqual(prices[-1], perpetual_put())

    def test_the_client_asks_again(self):
        response = self.price(self.request, f"--server {self.address}")
        self.assert_whole_after_a_cut(response["prices"])

    def test_the_python_example_asks_again(self):
        channel = self.enterContext(self.import_python_example().connect(self.address))
        from perpetua.v1 import pricing_pb2, pricing_pb2_grpc
        stub = pricing_pb2_grpc.PricingServiceStub(channel)
        response = stub.Price(pricing_pb2.PriceRequest(**self.request), timeout=TIMEOUT)
        self.assert_whole_after_a_cut(response.prices)


class ProxyTest(BehindProxy):
    def hit(self, request, address):
        return self.price(request, f"--server {address}")["cache_hit"]

    def test_a_model_keeps_to_one_replica_until_that_goes(self):
        requests = kou_requests(24)
        self.assertFalse(any(self.hit(request, self.address) for request in requests))
        self.assertTrue(all(self.hit(request, self.address) for request in requests))
        on_first = [self.hit(request, self.replicas[0].address) for request in requests]
        self.assertTrue(any(on_first) and not all(on_first))

        self.replicas[0].process.kill()
        self.proxy.await_log("replica1 is DOWN")
        self.assertEqual([not self.hit(request, self.address) for request in requests], on_first)

    def lost_calls(self, channel, disturb, spots=100):
        """The errors of four callers' calls, from well before `disturb` until well after it."""
        from perpetua.v1 import pricing_pb2, pricing_pb2_grpc
        stub = pricing_pb2_grpc.PricingServiceStub(channel)
        answered, errors = [], []
        numbers = itertools.count()
        stop = threading.Event()

        def call_until_stopped():
            while not stop.is_set() and (number := next(numbers)) < MAX_CALLS:
                volatility = 0.1 + number % 50 / 100
                request = pricing_pb2.PriceRequest(
                    model={"levy": {"rate": 0.05, "volatility": volatility}},
                    contract={"put": {"strike": 100}}, spots=[100] * spots)
                try:
                    response = stub.Price(request, timeout=TIMEOUT,
                                          metadata=self.example.route(request.model))
                    self.assertAlmostEqual(response.prices[0], perpetual_put(volatility=volatility))
                except grpc.RpcError as error:
                    errors.append((error.code(), error.details()))
                answered.append(number)

        def await_more_calls():
            goal = len(answered) + max(50_000 // spots, 50)
            wait_until(lambda: len(answered) >= goal, "the calls were answered")

        with channel, ThreadPoolExecutor(4) as pool:
            callers = [pool.submit(call_until_stopped) for _ in range(4)]
            try:
                await_more_calls()
                disturb()
                await_more_calls()
            finally:
                stop.set()
                for caller in callers:
                    caller.result()
        return errors

    def test_a_graceful_stop_loses_no_call_even_without_retries(self):
        def stop_one():
            self.replicas[1].process.terminate()
            self.assertEqual(self.replicas[1].process.wait(TIMEOUT), 0)

        self.example = self.import_python_example()
        channel = grpc.insecure_channel(self.address, options=[("grpc.enable_retries", 0)])
        self.assertEqual(self.lost_calls(channel, stop_one), [])

    def kill_one_with_calls_in_flight(self):
        victim = self.replicas[2].process
        victim.send_signal(signal.SIGSTOP)
        self.proxy.await_log("replica3 is DOWN")
        victim.kill()

    def test_a_kill_loses_no_call_with_the_retry_policy(self):
        self.example = self.import_python_example()
        channel = self.example.connect(self.address)
        self.assertEqual(self.lost_calls(channel, self.kill_one_with_calls_in_flight), [])

    def test_a_kill_loses_no_large_call_with_it(self):
        self.example = self.import_python_example()
        channel = self.example.connect(self.address)
        self.assertEqual(self.lost_calls(channel, self.kill_one_with_calls_in_flight, 40_000), [])

    def busy_replicas(self):
        def is_busy(replica):
            with urllib.request.urlopen(f"http://127.0.0.1:{replica.admin}/metrics") as page:
                return b"perpetua_solver_threads_busy 1" in page.read()
        return [replica for replica in self.replicas if is_busy(replica)]

    def test_a_solve_stops_when_its_client_dies(self):
        # It would take ten minutes, and only the work budget would stop it.
        merton = {"levy": {"rate": 0.05, "volatility": 0.15, "jumps": {
            "intensity": 0.5, "normal": {"mean": -0.1, "stddev": 0.2}}}}
        chain = {"model": merton, "contract": {"put": {"cap": 30}}, "spots": [100],
                 "strikes": [100 + i / 1000 for i in range(40_000)]}
        client = self.start(BIN / "perpetua", "call", "PricingService/Price",
                            self.write("chain.json", chain), "--server", self.address)
        wait_until(self.busy_replicas, "the solve began")
        replica, = self.busy_replicas()
        client.process.kill()
        replica.await_log("call ended")
        self.assertIn("CANCELLED", replica.log())
        wait_until(lambda: not self.busy_replicas(), "the solve stopped")

    def test_a_stream_whose_replica_is_killed_ends_as_the_manual_says(self):
        self.import_python_example()
        from perpetua.v1 import pricing_pb2, pricing_pb2_grpc
        requests = queue.Queue()
        self.addCleanup(requests.put, None)
        requests.put(pricing_pb2.PriceRequest(**put_request()))
        channel = self.enterContext(grpc.insecure_channel(self.address))
        results = pricing_pb2_grpc.PricingServiceStub(channel).StreamPrice(iter(requests.get, None))
        self.assertTrue(next(results).response.prices)
        for replica in self.replicas:
            replica.process.kill()
        with self.assertRaises(grpc.RpcError) as caught:
            next(results)
        self.assertEqual(caught.exception.code(), grpc.StatusCode.CANCELLED)

    def test_a_kill_does_lose_calls_without_it(self):
        self.example = self.import_python_example()
        channel = grpc.insecure_channel(self.address, options=[("grpc.enable_retries", 0)])
        errors = self.lost_calls(channel, self.kill_one_with_calls_in_flight)
        self.assertEqual({code for code, _ in errors}, {grpc.StatusCode.UNAVAILABLE})

    def test_a_kill_loses_no_row_of_a_book(self):
        rows = "".join(f"{i},put,100,100,0.05,{0.1 + i % 50 / 100}\n" for i in range(50_000))
        book = self.write("book.csv", "id,type,strike,spot,rate,volatility\n" + rows)
        with subprocess.Popen([BIN / "perpetua", "book", book, "--server", self.address],
                              stdout=subprocess.PIPE, text=True) as client:
            # The client waits on the full pipe, so most of the book is priced after the kill.
            output = client.stdout.readline()
            self.replicas[2].process.kill()
            output += client.stdout.read()
        self.assertEqual(client.returncode, 0)
        self.assertTrue(output == self.perpetua(f"book {book}"))
