"""The functions of the package, which are the same in this process and against a server."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import Error, invalid
from ._record import Record
from ._requests import Dividends, Fields, market_of, model_of, require_alone
from ._results import Chain, Columns, Fit, Prices, Volatilities, raise_first, warn_of
from ._rows import Rows

Errors = Literal["raise", "mark"]


class Functions(abc.ABC):
    """Times are in years, rates are continuously compounded, and 0.2 means 20%.

    Models, markets and other messages are dicts in the form of their JSON, which the manual and the
    .proto files describe.
    """

    @abc.abstractmethod
    def _answer_all(self, rpc: str, requests: list[bytes]) -> list[bytes | Error]:
        """The response or the error for each request."""

    @abc.abstractmethod
    def stream_price(self, requests: Iterable[Fields]) -> Iterator[Record]:
        """Gives a PriceResult for each PriceRequest. From a server, one may overtake another."""

    def _answer(self, rpc: str, request: bytes) -> bytes:
        outcome, = self._answer_all(rpc, [request])
        if isinstance(outcome, Error):
            raise outcome
        return outcome

    def call(self, rpc: str, request: Fields) -> Record:
        """Calls any RPC but the stream, such as "Price", and returns its whole response."""
        name = rpc.rpartition("/")[2]
        if name not in _native.RPCS or name == "StreamPrice":
            raise invalid("rpc", f'is "{rpc}"; it must be one of '
                          + ", ".join(own for own in _native.RPCS if own != "StreamPrice"))
        _, request_type, response_type = _native.RPCS[name]
        answer = self._answer(name, _native.encode(request_type, request))
        response = _native.decode(response_type, answer)
        warn_of(warning.message for warning in vars(response).get("warnings", ()))
        return response

    def _answer_rows(self, rpc: str, base: Fields, rows: Rows, errors: str) -> list[bytes | Error]:
        request_type = _native.RPCS[rpc][1]
        outcomes: list[bytes | Error] = []
        for requests in rows.encode(request_type, _native.encode(request_type, base)):
            chunk = self._answer_all(rpc, requests)
            raise_first(chunk, len(outcomes), rows, errors)
            outcomes += chunk
        return outcomes

    def price(self, type: ArrayLike, *, spot: ArrayLike, strike: ArrayLike,
              maturity: ArrayLike | None = None, rate: ArrayLike | None = None,
              volatility: ArrayLike | None = None, dividend_yield: ArrayLike | None = None,
              dividends: Dividends | None = None, exercise: ArrayLike | None = None,
              power: ArrayLike | None = None, cap: ArrayLike | None = None,
              jumps: Fields | None = None, discount: Fields | None = None,
              model: Fields | None = None, regime: ArrayLike | None = None,
              market: Fields | None = None, tolerance: ArrayLike | None = None,
              sensitivities: bool = False, rule: Sequence[Fields] | None = None,
              errors: Errors = "raise", **terms: Any) -> Prices:
        """Prices options. Arguments that are arrays or pandas columns broadcast, as NumPy's do.

        Args:
            type: "put" or "call".
            maturity: Leave it out, or give infinity, for a perpetual.
            dividends: (time, amount) for each. A third number is a fraction of the spot.
            exercise: "american", which is the default, "european" or "bermudan".
            jumps: Such as {"intensity": 1, "normal": {"mean": -0.1, "stddev": 0.1}}.
            model: A whole model, in place of `rate` to `discount`. With regimes it needs `regime`.
            market: Curves, such as {"rates": {"times": [0.5, 2], "values": [0.05, 0.04]}}.
            tolerance: The price error wanted, as a fraction of the strike.
            sensitivities: Whether to give vega, rho and theta.
            rule: Where a perpetual is exercised, if not at best, such as [{"upper": 80}].
            errors: "mark" gives a bad row NaN and its reason, where "raise" raises it.
            terms: Other fields of the contract, such as `exercise_times` or `barrier`.

        Raises:
            InvalidArgument: Its `field` names what is wrong.

        >>> price("put", spot=100, strike=[90, 110], rate=0.05, volatility=0.2).price.round(2)
        array([ 8.52, 17.2 ])
        """
        require_alone(model, rate=rate, volatility=volatility, dividend_yield=dividend_yield)
        rows = Rows()
        rows.add_contracts("contract.", type, strike, maturity, exercise, power, cap)
        _add_setting(rows, "", spot, rate, dividend_yield, regime, tolerance)
        rows.add("volatility", "model.levy.volatility", volatility)
        base = {"model": model_of(model, jumps=jumps, discount=discount), "contract": terms,
                "market": market_of(market, dividends), "sensitivities": sensitivities,
                "rule": rule}
        outcomes = self._answer_rows("Price", base, rows, errors)
        columns = Columns("PriceResponse", rows, outcomes)
        warn_of(columns.summary_of_warnings())
        price = columns.numbers("prices")
        vega, rho, theta = (columns.numbers(name) if sensitivities else None
                            for name in ("vegas", "rhos", "thetas"))
        return Prices(rows, price, columns.numbers("deltas"), columns.numbers("gammas"), vega, rho,
                      theta, columns.numbers("exercise_now") == 1,
                      columns.numbers("error_estimate"), columns.names("method"), ~np.isnan(price),
                      columns.texts(columns.errors), columns.texts(columns.warnings), outcomes)

    def implied_volatility(self, type: ArrayLike, *, price: ArrayLike, spot: ArrayLike,
                           strike: ArrayLike, maturity: ArrayLike | None = None,
                           rate: ArrayLike | None = None, dividend_yield: ArrayLike | None = None,
                           dividends: Dividends | None = None, exercise: ArrayLike | None = None,
                           power: ArrayLike | None = None, cap: ArrayLike | None = None,
                           jumps: Fields | None = None, discount: Fields | None = None,
                           model: Fields | None = None, regime: ArrayLike | None = None,
                           market: Fields | None = None, tolerance: ArrayLike | None = None,
                           errors: Errors = "raise", **terms: Any) -> Volatilities:
        """Finds the volatility at which each option has its price, by a search for each.

        The arguments are those of `price`. For many quotes on one underlying, `imply_chain` is far
        faster. A price that no volatility gives is an error, which `errors="mark"` makes NaN.
        """
        require_alone(model, rate=rate, dividend_yield=dividend_yield)
        rows = Rows()
        rows.add_contracts("request.contract.", type, strike, maturity, exercise, power, cap)
        _add_setting(rows, "request.", spot, rate, dividend_yield, regime, tolerance)
        rows.add("price", "price", price)
        base = {"request": {"model": model_of(model, jumps=jumps, discount=discount),
                            "contract": terms, "market": market_of(market, dividends)}}
        columns = Columns("ImplyVolatilityResponse", rows,
                          self._answer_rows("ImplyVolatility", base, rows, errors))
        warn_of(columns.summary_of_warnings())
        volatility = columns.numbers("volatility")
        return Volatilities(rows, volatility, ~np.isnan(volatility), columns.texts(columns.errors),
                            columns.texts(columns.warnings))

    def _answer_quotes(self, rpc: str, fields: Fields, rows: Rows, terms: Fields) -> bytes:
        request_type = _native.RPCS[rpc][1]
        chunks = rows.encode("Quote", _native.encode("Quote", {"contract": terms}))
        return self._answer(rpc, _native.encode(request_type, fields) + _native.join(
            request_type, "quotes", list(itertools.chain.from_iterable(chunks))))

    def imply_chain(self, type: ArrayLike, *, spot: float, strike: ArrayLike,
                    maturity: ArrayLike | None = None, price: ArrayLike | None = None,
                    bid: ArrayLike | None = None, ask: ArrayLike | None = None,
                    rate: float | None = None, dividend_yield: float | None = None,
                    dividends: Dividends | None = None, exercise: ArrayLike | None = None,
                    power: ArrayLike | None = None, cap: ArrayLike | None = None,
                    jumps: Fields | None = None, model: Fields | None = None,
                    regime: int | None = None, market: Fields | None = None,
                    imply_yields: bool = False, tolerance: float | None = None,
                    **terms: Any) -> Chain:
        """Finds the volatilities of quotes on one underlying. A bad quote only gets a `status`.

        Args:
            price: Each quote has this, or `bid` and `ask`. NaN leaves one out.
            imply_yields: Whether to find first the yields at which calls and puts agree.
            tolerance: The error wanted in a volatility, 1e-4 by default.

        The other arguments are those of `price`.
        """
        rows = _quotes(type, strike, maturity, exercise, power, cap, price, bid, ask)
        fields = {"model": model_of(model, rate=rate, dividend_yield=dividend_yield, jumps=jumps),
                  "market": market_of(market, dividends), "spot": spot, "regime": regime,
                  "imply_yields": imply_yields, "tolerance": tolerance}
        results, others = _native.split("ImplyChainResponse", "results",
                                        self._answer_quotes("ImplyChain", fields, rows, terms))
        rest = _native.decode("ImplyChainResponse", others)
        columns = Columns("QuoteResult", rows, results)
        warn_of([*(warning.message for warning in rest.warnings), *columns.summary_of_warnings()])
        numbers = {name: columns.numbers(name) for name in (
            "volatility", "bid_volatility", "ask_volatility", "delta", "vega", "min_price",
            "max_price")}
        return Chain(rows, columns.names("status"), **numbers, message=columns.texts("message"),
                     warning=columns.texts(columns.warnings), yields=rest.yields,
                     forwards=rest.forwards, warnings=rest.warnings)

    def calibrate(self, type: ArrayLike, *, model: Fields, spot: float, strike: ArrayLike,
                  maturity: ArrayLike | None = None, price: ArrayLike | None = None,
                  bid: ArrayLike | None = None, ask: ArrayLike | None = None,
                  weight: ArrayLike | None = None, dividends: Dividends | None = None,
                  exercise: ArrayLike | None = None, power: ArrayLike | None = None,
                  cap: ArrayLike | None = None, regime: int | None = None,
                  market: Fields | None = None, parameters: Sequence[str | Fields] = (),
                  **terms: Any) -> Fit:
        """Fits a model to quotes, by the weighted squares of its errors in implied volatility.

        Args:
            model: The start. The result's `model` is ready for `price` with the same market.
            parameters: What may change: paths such as "levy.jumps.intensity", or dicts with
                `paths`, `lower` and `upper`. By default every volatility, intensity, scalar of a
                jump law and switching rate.

        The other arguments are those of `imply_chain`.
        """
        rows = _quotes(type, strike, maturity, exercise, power, cap, price, bid, ask)
        rows.add("weight", "weight", weight)
        fields = {"model": model, "market": market_of(market, dividends), "spot": spot,
                  "regime": regime, "parameters": [{"paths": each} if isinstance(each, str)
                                                   else each for each in parameters]}
        fit = _native.decode("CalibrateResponse",
                             self._answer_quotes("Calibrate", fields, rows, terms))
        warn_of(warning.message for warning in fit.warnings)
        errors = np.where(fit.used, fit.volatility_errors, np.nan)
        return Fit(rows, fit.prices.reshape(rows.shape), errors.reshape(rows.shape),
                   fit.used.reshape(rows.shape), fit.model, fit.rms_volatility_error,
                   fit.share_inside_spread, fit.converged, fit.warnings)

    def batch_price(self, requests: Iterable[Fields]) -> list[Record]:
        """Gives a PriceResult for each PriceRequest, in order: its `response` or its `error`."""
        return list(self.call("BatchPrice", {"requests": list(requests)}).results)

    def factorize(self, model: Fields) -> Record:
        """Gives the matrix Wiener-Hopf factors, `up` and `down`, of a phase-type model."""
        return self.call("Factorize", {"model": model})

    def evaluate_scale_functions(self, levy: Fields, *, points: ArrayLike,
                                 **fields: Any) -> Record:
        """Gives `w`, `z` and `w_derivatives` at the points, for a process without upward jumps."""
        return self.call("EvaluateScaleFunctions", {"levy": levy, "points": points, **fields})

    def evaluate_first_passage(self, model: Fields, *, levels: ArrayLike, starts: ArrayLike,
                               **fields: Any) -> Record:
        """Gives the `values` of expectations at the first crossing of a level, such as of ruin."""
        return self.call("EvaluateFirstPassage",
                         {"model": model, "levels": levels, "starts": starts, **fields})

    def evaluate_two_sided_exit(self, model: Fields, *, lower: float, upper: float,
                                starts: ArrayLike, **fields: Any) -> Record:
        """Gives the expectations `up`, `down` and `killed` at the exit from an interval."""
        return self.call("EvaluateTwoSidedExit", {"model": model, "lower": lower, "upper": upper,
                                                  "starts": starts, **fields})

    def adjust_for_risk(self, **fields: Any) -> Record:
        """Gives risk-neutral `models`, from `esscher`, `intensity_only` or `complete_market`."""
        return self.call("AdjustForRisk", fields)

    def imply_equity_premium(self, *, rate: float, **fields: Any) -> Record:
        """Gives the `equity_premium` that a perpetual put implies, with `jumps` or a `market`."""
        return self.call("ImplyEquityPremium", {"rate": rate, **fields})


def _add_setting(rows: Rows, prefix: str, spot: ArrayLike, rate: ArrayLike | None,
                 dividend_yield: ArrayLike | None, regime: ArrayLike | None,
                 tolerance: ArrayLike | None) -> None:
    rows.add("spot", f"{prefix}spots", spot)
    rows.add("rate", f"{prefix}model.levy.rate", rate)
    rows.add("dividend_yield", f"{prefix}model.levy.dividend_yield", dividend_yield)
    rows.add("regime", f"{prefix}regime", regime)
    rows.add("tolerance", f"{prefix}tolerance", tolerance)


def _quotes(type: ArrayLike, strike: ArrayLike, maturity: ArrayLike | None,
            exercise: ArrayLike | None, power: ArrayLike | None, cap: ArrayLike | None,
            price: ArrayLike | None, bid: ArrayLike | None, ask: ArrayLike | None) -> Rows:
    rows = Rows()
    rows.add_contracts("contract.", type, strike, maturity, exercise, power, cap)
    for name, value in (("price", price), ("bid", bid), ("ask", ask)):
        rows.add(name, name, value, absent=np.nan)
    return rows
