"""The functions, computed by a server."""

from __future__ import annotations

import os
import random
import re
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Union

from . import _native
from ._errors import Error, error_of
from ._functions import Functions
from ._record import Record
from ._requests import Fields

File = Union[str, "os.PathLike[str]", None]

_FIRST_BACKOFF = 0.1
_LONGEST_BACKOFF = 2.0
_CALLS_AT_ONCE = 8
_BATCH_BYTES = 1 << 20
_BATCH_ITEMS = 1024
_THIS_MACHINE = re.compile(r"(^|[:/])(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])(:\d+)?$", re.I)


def _error_of(failure: Any) -> Error:
    details = dict(failure.trailing_metadata() or ()).get("grpc-status-details-bin")
    if details:
        return _native.error_of(details)
    return error_of(failure.code().name, failure.details())


def _retry_delay(error: Error) -> float | None:
    # A proxy whose replica dies in the middle of an answer resets the stream or just ends it.
    is_gone = error.code in ("UNAVAILABLE", "UNKNOWN") or "RST_STREAM" in str(error)
    return 0 if is_gone else error.retry_after


def _routed(request_type: str, request: bytes) -> list[tuple[str, str]]:
    route = _native.route_of(request_type, request)
    return [("x-perpetua-model", route)] if route else []


class Client(Functions):
    """The package's functions, computed by a server. It needs grpcio. Threads may share it.

    Args:
        address: "host:port", of a server or of a proxy in front of several.
        deadline: The seconds that each call may take with its retries. An array is many calls.
        attempts: How often to try when the server is unavailable or overloaded.
        tls: Whether to use TLS, with the usual authorities. Each argument below implies it.
        tls_ca: A PEM file with the authority to trust instead.
        tls_cert: A PEM file with the certificate to present, for mutual TLS, and `tls_key` its key.
        tls_server_name: The name to expect in the server's certificate, if it is not the host.
    """

    def __init__(self, address: str, *, deadline: float | None = None, attempts: int = 6,
                 tls: bool = False, tls_ca: File = None, tls_cert: File = None,
                 tls_key: File = None, tls_server_name: str | None = None) -> None:
        import grpc

        self.deadline = deadline
        self.attempts = attempts
        self._failure = grpc.RpcError
        options: list[tuple[str, int | str]] = [("grpc.max_receive_message_length", -1),
                                                ("grpc.initial_reconnect_backoff_ms", 100),
                                                ("grpc.max_reconnect_backoff_ms", 1000)]
        # gRPC would send even these to http_proxy, whose own machine they would then name.
        if _THIS_MACHINE.search(address):
            options.append(("grpc.enable_http_proxy", 0))
        if tls_server_name:
            options.append(("grpc.ssl_target_name_override", tls_server_name))
        files = (tls_ca, tls_key, tls_cert)
        if tls or tls_server_name or any(files):
            credentials = grpc.ssl_channel_credentials(
                *(Path(file).read_bytes() if file else None for file in files))
            self._channel = grpc.secure_channel(address, credentials, options)
        else:
            self._channel = grpc.insecure_channel(address, options)

    def close(self) -> None:
        """Closes the connection, as the end of a `with` block does."""
        self._channel.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, rpc: str, request: bytes, started: list[Any]) -> bytes | Error:
        """One call with its retries. Each attempt is added to `started`, to be cancelled."""
        path, request_type, _ = _native.RPCS[rpc]
        metadata = _routed(request_type, request)
        end = None if self.deadline is None else time.monotonic() + self.deadline
        attempt = 1
        while True:
            call = self._channel.unary_unary(path).future(
                request, metadata=metadata, timeout=None if end is None else end - time.monotonic())
            started.append(call)
            try:
                return bytes(call.result())
            except self._failure as failure:
                error = _error_of(failure)
            delay = _retry_delay(error)
            backoff = min(_FIRST_BACKOFF * 2 ** (attempt - 1), _LONGEST_BACKOFF)
            wait = max(delay or 0, backoff * random.SystemRandom().uniform(0.5, 1))
            is_late = end and time.monotonic() + wait >= end
            if delay is None or attempt >= self.attempts or is_late:
                # These are no fault of one row, so they must not just mark it.
                if delay is not None or error.code == "DEADLINE_EXCEEDED":
                    raise error
                return error
            time.sleep(wait)
            attempt += 1

    def _send_all(self, rpc: str, requests: list[bytes]) -> list[bytes | Error]:
        started: list[Any] = []
        pool = ThreadPoolExecutor(_CALLS_AT_ONCE)
        try:
            if len(requests) == 1:
                return [self._send(rpc, requests[0], started)]
            return list(pool.map(lambda request: self._send(rpc, request, started), requests))
        finally:
            # After Ctrl-C or an error, the server should stop too.
            pool.shutdown(wait=False, cancel_futures=True)
            for call in started:
                call.cancel()

    def _answer_all(self, rpc: str, requests: list[bytes]) -> list[bytes | Error]:
        if rpc != "Price" or len(requests) < 2:
            return self._send_all(rpc, requests)
        size = max(min(_BATCH_BYTES // len(requests[0]), _BATCH_ITEMS), 1)
        batches = [_native.join("BatchPriceRequest", "requests", requests[start:start + size])
                   for start in range(0, len(requests), size)]
        outcomes: list[bytes | Error] = []
        for answer in self._send_all("BatchPrice", batches):
            if isinstance(answer, Error):
                raise answer
            results, _ = _native.split("BatchPriceResponse", "results", answer)
            outcomes += map(_native.outcome_of, results)
        return outcomes

    def stream_price(self, requests: Iterable[Fields]) -> Iterator[Record]:
        """Gives a PriceResult for each PriceRequest, in any order. It is not retried."""
        encoded = (_native.encode("PriceRequest", request) for request in requests)
        first = next(encoded, None)
        if first is None:
            return
        faults: list[Exception] = []

        def send(first: bytes) -> Iterator[bytes]:
            # gRPC runs this on a thread of its own, and would only log an exception.
            try:
                yield first
                yield from encoded
            except Exception as fault:
                faults.append(fault)

        call = self._channel.stream_stream(_native.RPCS["StreamPrice"][0])(
            send(first), metadata=_routed("PriceRequest", first), timeout=self.deadline)
        try:
            for result in call:
                yield _native.decode("PriceResult", result)
        except self._failure as failure:
            raise _error_of(failure) from None
        finally:
            call.cancel()
        if faults:
            raise faults[0]
