"""What the tests of the built programs share. Every server is started here, on loopback."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("PERPETUA_BIN", ROOT / "build/bin"))
TIMEOUT = 120

KOU = {"levy": {"rate": 0.05, "volatility": 0.2, "jumps": {
    "intensity": 3, "double_exponential": {"up_probability": 0.3, "up_rate": 25, "down_rate": 12}}}}
TWO_REGIMES = {"regime_switching": {
    "regimes": [{"rate": 0.05, "volatility": 0.15}, {"rate": 0.05, "volatility": 0.4}],
    "generator": [-1, 1, 2, -2]}}
PUT_FLAGS = "--put --strike 100 --spot 100 --rate 0.05 --volatility 0.2"


def perpetual_put(strike=100, spot=100, rate=0.05, volatility=0.2):
    """Merton's formula."""
    exponent = 2 * rate / volatility ** 2
    threshold = strike * exponent / (1 + exponent)
    return (strike - min(spot, threshold)) * min(1, threshold / spot) ** exponent


def put_request(model=KOU, **fields):
    return {"model": model, "contract": {"put": {"strike": 100}}, "spots": [100], **fields}


def free_port(host="127.0.0.1"):
    with socket.create_server((host, 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, what):
    """Polls until `condition` returns something true, and returns that."""
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(0.05)
    return result


class Process:
    """A program in the background, with its output in a file."""

    def __init__(self, command, **options):
        self._log = tempfile.NamedTemporaryFile("a")
        self.process = subprocess.Popen([str(word) for word in command], stdin=subprocess.DEVNULL,
                                        stdout=self._log, stderr=self._log, **options)

    def log(self):
        return Path(self._log.name).read_text(errors="replace")

    def wait_until(self, condition, what):
        def running_and_met():
            if self.process.poll() is not None:
                raise RuntimeError(f"{self.process.args[0]} ended before {what}:\n{self.log()}")
            return condition()
        try:
            return wait_until(running_and_met, what)
        except TimeoutError:
            raise TimeoutError(f"waited in vain until {what}:\n{self.log()}") from None

    def await_log(self, pattern):
        return self.wait_until(lambda: re.search(pattern, self.log()), f"it logged {pattern}")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._log.close()


class ProgramTest(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def write(self, name, content):
        """Writes bytes, text or JSON to a scratch file."""
        if not isinstance(content, (bytes, str)):
            content = json.dumps(content)
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def start(self, *command, **options):
        process = Process(command, **options)
        self.addCleanup(process.kill)
        return process

    def serve(self, *flags, program=(BIN / "perpetua-server",)):
        server = self.start(*program, "--listen=127.0.0.1:0", *flags)
        server.address = server.await_log(r'listening on ([\d.]+:\d+)')[1]
        return server

    def attempt(self, arguments, given=b""):
        """Runs the client with these words, and `given` as its input."""
        if not isinstance(given, (bytes, str)):
            given = json.dumps(given)
        result = subprocess.run([BIN / "perpetua", *shlex.split(arguments)], cwd=self.folder,
                                input=given.encode() if isinstance(given, str) else given,
                                capture_output=True, timeout=TIMEOUT, check=False)
        result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode()
        return result

    def perpetua(self, arguments, given=b""):
        result = self.attempt(arguments, given)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def price(self, request, flags=""):
        return json.loads(self.perpetua(f"call PricingService/Price - {flags}", request))

    def assert_refused(self, arguments, message, given=b""):
        result = self.attempt(arguments, given)
        self.assertIn(result.returncode, (1, 2), result.stdout + result.stderr)
        self.assertIn(message, result.stderr)

    def make_certificate(self, name):
        """Writes NAME.crt, which signs itself and is valid for perpetua.test, and NAME.key."""
        subprocess.run(
            f"""openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1
                -keyout {name}.key -out {name}.crt -subj /CN={name}
                -addext subjectAltName=DNS:perpetua.test,IP:127.0.0.1""".split(),
            cwd=self.folder, capture_output=True, check=True)
        return self.folder / f"{name}.crt", self.folder / f"{name}.key"

    def generate_python_modules(self):
        """Runs the manual's command for that, and returns the folder with the modules."""
        manual = (ROOT / "docs/python.md").read_text()
        command = re.search(r"^mkdir -p generated\n(?:.*\\\n)*.*", manual, re.MULTILINE)[0]
        (self.folder / "proto").symlink_to(ROOT / "proto")
        subprocess.run(["bash", "-ec", command], cwd=self.folder, check=True)
        return self.folder / "generated"

    def import_python_example(self):
        sys.path[:0] = [str(self.generate_python_modules()), str(ROOT / "examples/python")]
        return __import__("price_chain")
