"""What was written for version 1.0 still works. scripts/check/package builds its C++ program."""

import json
import re
import subprocess

from tests.support.programs import BIN, PUT_FLAGS, ROOT, ProgramTest

RELEASE = ROOT / "tests/release/1.0"
CONNECTION = "server deadline tls tls-ca tls-cert tls-key tls-server-name"
CLIENT_FLAGS = {
    "price": """put call strike strikes spot spots maturity power cap rate volatility dividend-yield
        log-drift jumps discount generator regime model up-factor up-probability discount-factor
        min-spot max-spot steps sensitivities tolerance method json""",
    "book": "as-of models sensitivities tolerance decimal date-order",
    "plot": "output",
    "call": "",
    "health": "",
}
SERVER_FLAGS = """listen admin_listen threads cache_mb max_queue max_queue_mb max_work tls_cert
    tls_key tls_client_ca drain_delay grace_period log_format log_level"""


def flags_in(text):
    """Those that a help text declares, and does not only mention."""
    declarations = " ".join(re.findall(r"^ +(-[-\w]+(?:, *-[-\w]+)*)", text, re.M))
    return set(re.findall(r"--([-\w]+)", declarations))


class PromiseTest(ProgramTest):
    def test_flags(self):
        for command, flags in CLIENT_FLAGS.items():
            self.assertEqual(
                set(f"{flags} {CONNECTION}".split()) - flags_in(self.perpetua(f"{command} --help")),
                set(), command)
        text = subprocess.run([BIN / "perpetua-server", "--help"], capture_output=True, text=True,
                              check=False).stdout
        self.assertEqual(set(SERVER_FLAGS.split()) - flags_in(text), set())

    def test_columns_of_a_price(self):
        for flags, columns in {
            PUT_FLAGS: "spot price delta gamma exercise_now",
            f"{PUT_FLAGS} --sensitivities": "spot price delta gamma vega rho theta exercise_now",
            PUT_FLAGS.replace("--strike", "--strikes"): "strike price delta gamma exercise_now",
        }.items():
            self.assertEqual(self.perpetua(f"price {flags}").splitlines()[0].split(),
                             columns.split())

    def test_books_open_with_the_same_columns(self):
        for name, flags, added in [
            ("book.csv", "", "price,delta,gamma"),
            ("book.csv", "--sensitivities", "price,delta,gamma,vega,rho,theta"),
            ("with_models.csv", f"--models {RELEASE}/models.json --as-of 2027-01-04",
             "price,delta,gamma"),
        ]:
            header, *rows = (RELEASE / name).read_text().splitlines()
            found_header, *found = self.perpetua(f"book {RELEASE / name} {flags}").splitlines()
            self.assertEqual(found_header, f"{header},{added},exercise_now,error,warning")
            for row, priced in zip(rows, found, strict=True):
                self.assertRegex(priced, rf"^{re.escape(row)},\d.*,(true|false),,$")

    def test_saved_requests_are_answered_by_a_server(self):
        server = self.serve().address
        for line in (RELEASE / "requests.jsonl").read_text().splitlines():
            saved = json.loads(line)
            with self.subTest(line):
                output = self.perpetua(f"call {saved['rpc']} - --server {server}",
                                       json.dumps(saved["request"]).encode())
                # Batches and streams show how one bad item is refused.
                self.assertLessEqual(output.count('"error"'), 1)
                self.assertRegex(output, r"\d\.\d")
