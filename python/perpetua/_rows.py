"""Arguments that broadcast against each other, as rows of requests."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import invalid

# Enough that the threads seldom wait for the last row, and few enough to take little memory.
_CHUNK_ROWS = 8192


def _numbers(name: str, value: ArrayLike) -> NDArray[np.float64]:
    kind = np.asarray(value).dtype.kind
    try:
        # NumPy would read a date or a duration as a count of nanoseconds.
        if kind in "biufO":
            return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise invalid(name, "must be numbers" + ("; times are in years" if kind in "mM" else ""))


def _choices(value: ArrayLike) -> tuple[list[str], NDArray[np.float64]]:
    """The distinct texts, and the index of each entry among them."""
    texts = np.asarray(value, dtype=str)
    names, indexes = np.unique(texts, return_inverse=True)
    return names.tolist(), indexes.reshape(texts.shape).astype(np.float64)


class Rows:
    """Gathers a column for each field. A value of None gives no column."""

    def __init__(self) -> None:
        self.shape: tuple[int, ...] = ()
        self.index: Any = None  # Of the pandas columns, if there are any.
        self._columns: list[tuple[str, NDArray[np.float64], ArrayLike, list[str]]] = []

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def add(self, name: str, path: str, value: ArrayLike | None, *, where: ArrayLike = True,
            absent: float | None = None) -> None:
        """Rows that are not `where`, or whose number is `absent`, leave the field out."""
        if value is None:
            return
        numbers = _numbers(name, value)
        self._take_shape(name, value, numbers.shape)
        if absent is not None:
            where = np.logical_and(where, ~np.isclose(numbers, absent, 0, 0, equal_nan=True))
        self._columns.append((path, numbers, where, []))

    def add_names(self, name: str, path: str, value: ArrayLike | None) -> None:
        if value is not None:
            names, indexes = _choices(value)
            self._take_shape(name, value, indexes.shape)
            self._columns.append((path, indexes, True, names))

    def add_contracts(self, prefix: str, type: ArrayLike, strike: ArrayLike,
                      maturity: ArrayLike | None, exercise: ArrayLike | None,
                      power: ArrayLike | None, cap: ArrayLike | None) -> None:
        """A row whose type is unknown gets neither a put nor a call, and so is refused."""
        names, indexes = _choices(type)
        self._take_shape("type", type, indexes.shape)
        for side in ("put", "call"):
            matching = [i for i, name in enumerate(names)
                        if name.strip().lower() in (side, side[0])]
            is_side = np.isin(indexes, matching)
            self.add("strike", f"{prefix}{side}.strike", strike, where=is_side)
            self.add("power", f"{prefix}{side}.power", power, where=is_side)
            self.add("cap", f"{prefix}{side}.cap", cap, where=is_side, absent=np.inf)
        self.add("maturity", f"{prefix}maturity", maturity, absent=np.inf)
        self.add_names("exercise", f"{prefix}exercise", exercise)

    def encode(self, type_name: str, base: bytes = b"") -> Iterator[list[bytes]]:
        """The encoded rows, in chunks. There is at least one chunk."""
        for start in range(0, max(self.size, 1), _CHUNK_ROWS):
            part = slice(start, start + _CHUNK_ROWS)
            columns = [(path, np.broadcast_to(values, self.shape).flat[part],
                        np.broadcast_to(where, self.shape).flat[part], names)
                       for path, values, where, names in self._columns]
            yield _native.encode_rows(type_name, base, columns, min(_CHUNK_ROWS, self.size - start))

    def _take_shape(self, name: str, value: object, shape: tuple[int, ...]) -> None:
        try:
            self.shape = np.broadcast_shapes(self.shape, shape)
        except ValueError:
            raise invalid(name, f"has the shape {shape}, and the others {self.shape}") from None
        index: Any = getattr(value, "index", None)
        if not hasattr(index, "equals"):
            return
        if self.index is not None and not index.equals(self.index):
            raise invalid(name, "has another index than the columns before it; align them first")
        self.index = index
