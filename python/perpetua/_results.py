"""Results with a row for each option. Every array has the shape of the broadcast arguments."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import Error, ResultWarning, invalid
from ._record import Record
from ._rows import Rows

if TYPE_CHECKING:
    import pandas

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]


@dataclasses.dataclass(frozen=True, eq=False)
class _Table:
    _rows: Rows = dataclasses.field(repr=False)

    def to_frame(self) -> pandas.DataFrame:
        """A DataFrame with a row for each option, and the index of any pandas argument."""
        import pandas

        index = self._rows.index
        columns = {field.name: np.ravel(value) for field in dataclasses.fields(self)
                   if field.repr and (value := getattr(self, field.name)) is not None}
        fits = index is not None and self._rows.shape == (len(index),)
        return pandas.DataFrame(columns, index=index if fits else None)


@dataclasses.dataclass(frozen=True, eq=False)
class Prices(_Table):
    """What `price` returns. A row that is not `ok` has NaN, and its reason in `error`."""

    price: Floats
    delta: Floats
    gamma: Floats
    vega: Floats | None  # These three with `sensitivities`.
    rho: Floats | None
    theta: Floats | None
    exercise_now: Flags
    error_estimate: Floats
    method: Texts
    ok: Flags
    error: Texts
    warning: Texts
    _outcomes: Sequence[bytes | Error] = dataclasses.field(repr=False)

    def response(self, row: int = 0) -> Record:
        """The whole PriceResponse of a row, such as its `exercise_regions`. Rows count flat."""
        outcome = self._outcomes[row]
        if isinstance(outcome, Error):
            raise outcome
        return _native.decode("PriceResponse", outcome)


@dataclasses.dataclass(frozen=True, eq=False)
class Volatilities(_Table):
    """What `implied_volatility` returns. A row that is not `ok` has NaN, and an `error`."""

    volatility: Floats
    ok: Flags
    error: Texts
    warning: Texts


@dataclasses.dataclass(frozen=True, eq=False)
class Chain(_Table):
    """What `imply_chain` returns. A number is NaN where there is none.

    `status` is "ok", "below_minimum", "above_maximum", "not_unique" or "invalid". `yields`, a curve
    for a market, and the `forwards` at its times come with `imply_yields`.
    """

    status: Texts
    volatility: Floats
    bid_volatility: Floats
    ask_volatility: Floats
    delta: Floats
    vega: Floats
    min_price: Floats
    max_price: Floats
    message: Texts
    warning: Texts
    yields: Record | None = dataclasses.field(repr=False)
    forwards: Floats = dataclasses.field(repr=False)
    warnings: list[Record] = dataclasses.field(repr=False)


@dataclasses.dataclass(frozen=True, eq=False)
class Fit(_Table):
    """What `calibrate` returns. A quote that was not `used` has an error of NaN."""

    price: Floats
    volatility_error: Floats
    used: Flags
    model: Record = dataclasses.field(repr=False)
    rms_volatility_error: float = dataclasses.field(repr=False)
    share_inside_spread: float | None = dataclasses.field(repr=False)
    converged: bool = dataclasses.field(repr=False)
    warnings: list[Record] = dataclasses.field(repr=False)

    def __repr__(self) -> str:
        return (f"Fit(model={self.model!r}, rms_volatility_error={self.rms_volatility_error!r}, "
                f"converged={self.converged!r})")


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)


class Columns:
    """The responses to rows, as arrays of their shape."""

    def __init__(self, type_name: str, rows: Rows, outcomes: Sequence[bytes | Error]) -> None:
        self._type_name = type_name
        self._shape = rows.shape
        self._columns = _native.decode_rows(type_name, outcomes)
        self.errors = {row: str(each) for row, each in enumerate(outcomes)
                       if isinstance(each, Error)}
        self.warnings = {row: "; ".join(warning.message for warning in own)
                         for row, own in self._columns["warnings"].items()}

    def numbers(self, field: str) -> Any:
        return self._columns[field].reshape(self._shape)[()]

    def names(self, field: str) -> Any:
        """An enum's, in lower case without their prefix."""
        names = _native.enum_names(self._type_name, field)
        prefix = names[0].removesuffix("UNSPECIFIED")
        short = np.full(int(self._columns[field].max(initial=0)) + 1, "", dtype=object)
        for number in range(1, len(short)):
            short[number] = names.get(number, str(number)).removeprefix(prefix).lower()
        return short[self._columns[field].astype(int)].reshape(self._shape)[()]

    def texts(self, by_row: Mapping[int, str] | str) -> Any:
        texts = np.full(self._shape, "", dtype=object)
        for row, text in (self._columns[by_row] if isinstance(by_row, str) else by_row).items():
            texts.flat[row] = text
        return texts[()]

    def summary_of_warnings(self) -> list[str]:
        return [f"{len(self.warnings)} of {int(np.prod(self._shape))} results have a warning; the "
                f"first is: {first}" for first in list(self.warnings.values())[:1]]


def raise_first(outcomes: Sequence[bytes | Error], start: int, rows: Rows, errors: str) -> None:
    """Raises the first error of a chunk that begins at row `start`, unless errors are marked."""
    if errors not in ("raise", "mark"):
        raise invalid("errors", f'is "{errors}"; it must be "raise" or "mark"')
    for row, error in enumerate(outcomes if errors == "raise" else (), start):
        if isinstance(error, Error):
            place = ", ".join(map(str, np.unravel_index(row, rows.shape))) if rows.shape else ""
            error.args = (f'{error} (at index {place}; errors="mark" keeps the other rows)'
                          if place else str(error),)
            raise error
