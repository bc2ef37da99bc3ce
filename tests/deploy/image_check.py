"""Runs an image as its configuration says, and prices through it. scripts/check/image calls this,
in a new network namespace: image_check.py IMAGE BUILDAH..."""

import json
import subprocess
import sys
import time
import unittest
import urllib.request

IMAGE, *BUILDAH = sys.argv[1:]


def buildah(*arguments):
    return subprocess.check_output([*BUILDAH, *arguments], text=True, timeout=300).strip()


class ImageTest(unittest.TestCase):
    def test_serves_prices_without_root(self):
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        config = json.loads(buildah("inspect", "--type", "image", IMAGE))["Docker"]["config"]
        container = buildah("from", "--pull-never", IMAGE)
        run = ["run", container, "--"]
        health = [*BUILDAH, *run, *config["Healthcheck"]["Test"][1:]]
        self.assertNotEqual(buildah(*run, "id", "-u"), "0")
        self.assertEqual(buildah(*run, "sh", "-c", "command -v c++ cmake || true"), "")
        self.assertNotEqual(subprocess.call(health), 0)

        server = subprocess.Popen([*BUILDAH, *run, *config["Entrypoint"]])
        self.addCleanup(server.wait, 60)
        self.addCleanup(server.terminate)
        for _ in range(60):
            if subprocess.call(health) == 0:
                break
            time.sleep(1)
        else:
            self.fail("the health check never passed")

        # A server that listened only on 127.0.0.1 would not answer at this address.
        answer = buildah(*run, *"""perpetua price --put --strike 100 --spot 100 --rate 0.05
                         --volatility 0.2 --json --server 127.0.0.2:50051""".split())
        threshold = 100 * 2.5 / 3.5
        self.assertAlmostEqual(json.loads(answer)["prices"][0],
                               (100 - threshold) * (threshold / 100) ** 2.5, places=9)
        with urllib.request.urlopen("http://127.0.0.2:9090/readyz") as response:
            self.assertEqual(response.status, 200)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
