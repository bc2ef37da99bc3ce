"""A response, or a part of one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list) else value


class Record:
    """A message, with the fields of the .proto files as attributes.

    Lists of numbers are NumPy arrays, and a field that is absent is None. A record, such as a
    fitted model, may be passed wherever a dict may.
    """

    __slots__ = ("_type", "__dict__")

    def __init__(self, type_name: str, fields: dict[str, Any]) -> None:
        self._type = type_name
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no field {name}; the fields are {', '.join(vars(self))}")

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        fields = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{self._type}({', '.join(fields)})"

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts and lists, as `json.dump` takes them and `perpetua call` prints them."""
        return {name: _plain(value) for name, value in vars(self).items() if value is not None}

    def to_frame(self) -> pandas.DataFrame:
        """A DataFrame of the lists of numbers, or one row of the numbers if there are no lists."""
        import pandas

        fields = vars(self).items()
        columns = {name: value for name, value in fields
                   if isinstance(value, np.ndarray) and value.size}
        numbers = {name: [value] for name, value in fields if isinstance(value, (int, float))}
        return pandas.DataFrame(columns if columns else numbers)
