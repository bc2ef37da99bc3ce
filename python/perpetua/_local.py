"""The functions, computed in this process."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator

from . import _native
from ._errors import Error
from ._functions import Functions
from ._record import Record
from ._requests import Fields


class Local(Functions):
    """Computes in this process, without holding the interpreter's lock. Threads may share it.

    The package's own functions belong to one of these. Make another for other settings.

    Args:
        threads: The most that a call uses. By default, one for each core that this process may use.
        cache_megabytes: The room for solutions that later calls can reuse.
    """

    def __init__(self, *, threads: int | None = None, cache_megabytes: float = 64) -> None:
        self.threads = threads
        self._engine = _native.Engine(int(cache_megabytes * 2**20))

    def _answer_all(self, rpc: str, requests: list[bytes]) -> list[bytes | Error]:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self._engine.answer_all(_native.RPCS[rpc][0], requests, self.threads or cores or 1)

    def stream_price(self, requests: Iterable[Fields]) -> Iterator[Record]:
        """Gives a PriceResult for each PriceRequest, as it is taken from `requests`."""
        for sequence, request in enumerate(requests):
            answer = self._answer("StreamPrice", _native.encode("PriceRequest", request))
            result = _native.decode("PriceResult", answer)
            vars(result)["sequence"] = sequence
            yield result
