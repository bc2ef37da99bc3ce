"""The short forms of models and markets, as the fields of a request."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Union

from ._errors import invalid
from ._record import Record

# A message: a dict in the form of its JSON, or a record. A generated Protobuf message works too.
Fields = Union[Mapping[str, Any], Record]
# (time, amount) or (time, amount, fraction) for each, or dicts, or a DataFrame with those columns.
Dividends = Iterable[Any]


def as_dict(name: str, fields: Fields | None) -> dict[str, Any]:
    if isinstance(fields, Record):
        return fields.to_dict()
    if not isinstance(fields, Mapping) and fields is not None:
        raise invalid(name, "must be a dict when other arguments add to it")
    return dict(fields or {})


def market_of(market: Fields | None, dividends: Dividends | None) -> Fields | None:
    if dividends is None:
        return market
    fields = as_dict("market", market)
    if len(fields.get("dividends", ())):
        raise invalid("dividends", "is given, but market has dividends too")
    if hasattr(dividends, "columns"):
        dividends = getattr(dividends, "to_dict")("records")
    fields["dividends"] = [_dividend(item) for item in dividends or ()]
    return fields


def _dividend(item: Any) -> Any:
    if isinstance(item, (Mapping, Record)) or not isinstance(item, Iterable):
        return item
    numbers = list(item)
    if len(numbers) not in (2, 3):
        raise invalid("dividends", "must be (time, amount) or (time, amount, fraction) for each")
    return dict(zip(("time", "amount", "fraction"), numbers))


def require_alone(model: Fields | None, **parts: object) -> None:
    for name, part in parts.items():
        if model is not None and part is not None:
            raise invalid(name, "is given, but model holds the whole model")


def model_of(model: Fields | None, **levy: object) -> Fields:
    require_alone(model, **levy)
    return {"levy": levy} if model is None else model
