#!/usr/bin/env python3
"""Benchmarks of `perpetua book`, on perpetuals over 100 models: book.py [--list | NAME...]"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

CLIENT = Path(__file__).resolve().parents[1] / "build/bin/perpetua"
BENCHMARKS = ["book_million_vs_100k", "book_million_memory_vs_100k", "positions_million_megabytes"]


@dataclass
class Cost:
    seconds: float
    megabytes: float


def price_book(rows: int, *flags: str) -> Cost:
    """The time and the peak memory for a book in which no two neighbours share a model."""
    generator = random.Random(1)
    jumps = {"intensity": 3,
             "double_exponential": {"up_probability": 0.3, "up_rate": 25, "down_rate": 12}}
    models = {f"m{i}": {"levy": {"rate": 0.05, "dividend_yield": 0.02,
                                 "volatility": 0.1 + i / 250, "jumps": jumps}} for i in range(100)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "models.json").write_text(json.dumps(models))
        with open(Path(folder, "book.csv"), "w") as book:
            book.write("id,type,strike,spot,rate,volatility,model,quantity\n")
            book.writelines(f"T{i},{'put' if i % 3 else 'call'},{50 + i % 101},"
                            f"{50 + 100 * generator.random():.2f},,,m{i % 100},{i % 9 - 4}\n"
                            for i in range(rows))
        cost = run_client(folder, *flags)
    print(f"{rows} rows: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB", file=sys.stderr)
    return cost


def run_client(folder: str, *flags: str) -> Cost:
    start = time.perf_counter()
    client = subprocess.Popen([str(CLIENT), "book", "book.csv", "--models", "models.json", *flags],
                              cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(client.pid, 0)
    if status != 0:
        sys.exit("perpetua book failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)


def ratio(name: str) -> float:
    if name == "positions_million_megabytes":
        return price_book(1_000_000, "--positions").megabytes
    large, small = price_book(1_000_000), price_book(100_000)
    return large.megabytes / small.megabytes if "memory" in name else large.seconds / small.seconds


if __name__ == "__main__":
    if sys.argv[1:] == ["--list"]:
        print(*BENCHMARKS, sep="\n")
    else:
        for name in sys.argv[1:] or BENCHMARKS:
            print(name, f"{ratio(name):.3g}")
