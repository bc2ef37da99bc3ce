"""deploy/haproxy.cfg in front of three real replicas."""

import itertools
import shutil
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc

from tests.support.programs import (BIN, KOU, ROOT, TIMEOUT, ProgramTest, free_port,
                                    perpetual_put, put_request, wait_until)

HAPROXY = shutil.which("haproxy") or "/usr/sbin/haproxy"
MAX_CALLS = 1_000_000


def kou_requests(count):
    return [put_request({"levy": {**KOU["levy"], "volatility": 0.1 + i / 100}})
            for i in range(count)]


class ProxyTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.address = f"127.0.0.1:{free_port()}"
        config = (ROOT / "deploy/haproxy.cfg").read_text()
        config = config.replace("bind 127.0.0.1:50051", f"bind {self.address}")
        self.replicas = []
        for i in (1, 2, 3):
            replica = self.serve("--admin_listen=127.0.0.1:0", "--drain_delay=3s", "--threads=1")
            admin = replica.await_log(r"admin port at [\d.]+:(\d+)")[1]
            line = f"127.0.0.1:5006{i} port 906{i}"
            self.assertIn(line, config)
            config = config.replace(line, f"{replica.address} port {admin}")
            self.replicas.append(replica)
        self.assertIn(self.address, config)
        self.proxy = self.start(HAPROXY, "-db", "-f", self.write("haproxy.cfg", config))
        self.proxy.wait_until(
            lambda: self.attempt(f"health --server {self.address}").returncode == 0, "it served")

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

    def lost_calls(self, channel, disturb):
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
                    contract={"put": {"strike": 100}}, spots=[100] * 100)
                try:
                    response = stub.Price(request, timeout=TIMEOUT,
                                          metadata=self.example.route(request.model))
                    self.assertAlmostEqual(response.prices[0], perpetual_put(volatility=volatility))
                except grpc.RpcError as error:
                    errors.append((error.code(), error.details()))
                answered.append(number)

        def await_more_calls():
            goal = len(answered) + 500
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
