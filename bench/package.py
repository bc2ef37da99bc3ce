#!/usr/bin/python3
"""The Python package against the library, on one thread: package.py [--list | NAME]"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

BUILD = Path(__file__).resolve().parents[1] / "build"
PUTS = 100_000
ROUNDS = 5  # The best of each counts, since a busy host only ever slows one.
# In the order that bench/library_loop.cc reads.
RANGES = {"spot": (50, 150), "maturity": (0.02, 5), "rate": (0.01, 0.1),
          "dividend_yield": (0, 0.12), "volatility": (0.1, 0.6)}


def seconds() -> tuple[float, float]:
    """The package's and the library's."""
    import perpetua

    generator = np.random.default_rng(0)
    table = np.stack([generator.uniform(low, high, PUTS) for low, high in RANGES.values()], axis=1)
    loop = subprocess.run([str(BUILD / "bin/perpetua-bench"), "library_loop"],
                          input=table.tobytes(), capture_output=True, check=True)
    theirs, total = map(float, loop.stdout.split())
    start = time.process_time()
    prices = perpetua.Local(threads=1).price("put", strike=100, **dict(zip(RANGES, table.T))).price
    ours = time.process_time() - start
    if not np.isclose(prices.sum(), total, rtol=1e-12):
        sys.exit("the two give different prices")
    print(f"  ours {ours:.2f} s, theirs {theirs:.2f} s", file=sys.stderr)
    return ours, theirs


if __name__ == "__main__":
    sys.path.insert(0, str(BUILD / "python"))
    if sys.argv[1:] == ["--list"]:
        print("python_vs_library")
    else:
        ours, theirs = np.min([seconds() for _ in range(ROUNDS)], axis=0)
        print("python_vs_library", f"{ours / theirs:.3g}")
