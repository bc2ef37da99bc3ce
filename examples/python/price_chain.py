"""Prices a chain of puts through a server: price_chain.py HOST:PORT

It needs the modules that protoc generates from proto/; docs/python.md has the command.
"""

import hashlib
import json
import sys
from collections.abc import Callable

import grpc
from perpetua.v1 import model_pb2, pricing_pb2, pricing_pb2_grpc

# No call has side effects, so it is safe to send one again when a server or a proxy goes away.
# An overloaded server says when to come back, and forbids a retry that would fail again.
RETRY_POLICY = {
    "methodConfig": [{
        "name": [{"service": "perpetua.v1.PricingService"},
                 {"service": "perpetua.v1.AnalyticsService"}],
        "retryPolicy": {
            "maxAttempts": 5,
            "initialBackoff": "0.2s",
            "maxBackoff": "2s",
            "backoffMultiplier": 2,
            "retryableStatusCodes": ["UNAVAILABLE", "RESOURCE_EXHAUSTED"],
        },
    }],
}


class AskAgain(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]  # grpc has no stubs.
    """gRPC never retries a call whose answer has begun, so this resends one that was cut short.

    It waits for each call's end, even under future(), so use threads for calls side by side. A call
    that stays UNAVAILABLE goes through the retry policy twice.
    """

    CUT_SHORT = (grpc.StatusCode.UNKNOWN, grpc.StatusCode.CANCELLED, grpc.StatusCode.UNAVAILABLE)

    def intercept_unary_unary(self, send: Callable[..., grpc.Call],
                              details: grpc.ClientCallDetails, request: object) -> grpc.Call:
        call = send(details, request)
        return send(details, request) if call.code() in self.CUT_SHORT else call


def connect(address: str) -> grpc.Channel:
    channel = grpc.insecure_channel(address, options=[
        ("grpc.service_config", json.dumps(RETRY_POLICY)),
        ("grpc.per_rpc_retry_buffer_size", 33 << 20),  # By default only 256 KiB can be sent again.
        ("grpc.max_receive_message_length", -1),  # The default of 4 MiB holds about 80,000 spots.
    ])
    return grpc.intercept_channel(channel, AskAgain())


def route(model: model_pb2.Model) -> list[tuple[str, str]]:
    """The header by which a proxy keeps a model on the replica that has it cached."""
    digest = hashlib.sha256(model.SerializeToString(deterministic=True))
    return [("x-perpetua-model", digest.hexdigest()[:16])]


def price_chain(channel: grpc.Channel, spot: float, strikes: list[float]) -> list[float]:
    jumps = model_pb2.Jumps(intensity=3, double_exponential=model_pb2.DoubleExponential(
        up_probability=0.3, up_rate=25, down_rate=12))
    model = model_pb2.Model(levy=model_pb2.Levy(rate=0.05, volatility=0.2, jumps=jumps))
    request = pricing_pb2.PriceRequest(
        model=model, contract=pricing_pb2.Contract(put=pricing_pb2.Payoff()),
        spots=[spot], strikes=strikes)
    stub = pricing_pb2_grpc.PricingServiceStub(channel)
    return list(stub.Price(request, timeout=10, metadata=route(model)).prices)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    strikes = [80.0, 90.0, 100.0, 110.0, 120.0]
    with connect(sys.argv[1]) as channel:
        try:
            prices = price_chain(channel, 100, strikes)
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")
    for strike, price in zip(strikes, prices):
        print(f"{strike:5g} {price:14.9f}")


if __name__ == "__main__":
    main()
