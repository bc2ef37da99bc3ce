"""Exceptions and warnings."""

from __future__ import annotations


class Error(Exception):
    """A call failed.

    Attributes:
        code: gRPC's name for the cause, such as "OUT_OF_RANGE" or "UNAVAILABLE".
        field: The path of the request's field that is at fault, if one is.
        retry_after: The seconds after which an overloaded server may be asked again.
    """

    def __init__(self, message: str, code: str = "UNKNOWN", field: str | None = None,
                 retry_after: float | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.field = field
        self.retry_after = retry_after


class InvalidArgument(Error, ValueError):
    """Bad input, or a contract that is worth infinity. `field` names what is wrong."""


class ResultWarning(UserWarning):
    """A result has something to know before relying on it, such as a missed tolerance."""


def error_of(code: str, message: str, field: str | None = None,
             retry_after: float | None = None) -> Error:
    kind = InvalidArgument if code == "INVALID_ARGUMENT" else Error
    return kind(message, code, field or None, retry_after)


def invalid(field: str, complaint: str) -> Error:
    return error_of("INVALID_ARGUMENT", f"{field} {complaint}", field)
