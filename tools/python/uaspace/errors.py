"""StatusCodes, and an exception for each that is Bad, by the standard's name:

except uaspace.errors.BadNoMatch: ...
raise uaspace.errors.BadOutOfRange("the pump cannot go that fast")
"""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from . import _core


class StatusCode(int):
    """An OPC UA StatusCode, from its number or its name, such as "BadNoCommunication"."""

    __slots__ = ()

    def __new__(cls, code: int | str = 0) -> StatusCode:
        number = _core.status_by_name(code) if isinstance(code, str) else code
        if not isinstance(number, int) or not 0 <= number <= 0xFFFFFFFF:
            raise ValueError(f"{code!r} is not a StatusCode")
        return super().__new__(cls, number)

    @property
    def name(self) -> str:
        """The standard's name. An unknown code is named by its severity."""
        return _core.status_name(self)

    @property
    def is_good(self) -> bool:
        """Whether it is neither Uncertain nor Bad."""
        return self < 0x40000000

    @property
    def is_bad(self) -> bool:
        """Whether it is neither Good nor Uncertain."""
        return self >= 0x80000000

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        is_named = _core.status_by_name(self.name) == self
        return f"StatusCode({self.name!r})" if is_named else f"StatusCode(0x{int(self):08X})"


class StatusError(Exception):
    """A Bad StatusCode, with what the library says about it."""

    status = StatusCode(0x80000000)
    #: Of a call about many things, the status of each that failed, by its position or place.
    failures: Mapping[Any, Any] = MappingProxyType({})

    def __init__(self, message: str = "") -> None:
        super().__init__(message)
        self.message = message

    def __str__(self) -> str:
        return f"{self.status.name}: {self.message}" if self.message else self.status.name

    def __reduce__(self) -> tuple[Any, ...]:
        return error_for, (int(self.status), self.message), self.__dict__


class UncertainResult(StatusError):
    """A Method ran, but its status is Uncertain. `result` has what a Good call would have given.
    A function that serves a Method raises this to give such a result."""

    def __init__(self, status: int | str = "Uncertain", result: Any = None) -> None:
        super().__init__("the Method ran; its outputs are in `result`")
        self.status = StatusCode(status)
        self.result = result
        if self.status.is_good or self.status.is_bad:
            raise ValueError(f"{self.status} is not Uncertain")

    def __reduce__(self) -> tuple[Any, ...]:
        return UncertainResult, (int(self.status),), self.__dict__


class CommitInDoubt(StatusError):
    """It is not known yet whether the log of a replicated space has a change. If so, the change
    will appear by itself, so look before you repeat it."""

    status = StatusCode(0x40000000)


_ALSO: dict[str, type[Exception]] = {
    "BadTypeMismatch": TypeError,
    "BadOutOfRange": ValueError,
    "BadInvalidArgument": ValueError,
    "BadNodeIdInvalid": ValueError,
    "BadNodeIdUnknown": LookupError,
    "BadNoMatch": LookupError,
    "BadNotFound": LookupError,
    "BadTimeout": TimeoutError,
}
_classes: dict[str, type[StatusError]] = {}


def __getattr__(name: str) -> type[StatusError]:
    if name not in _classes:
        code = _core.status_by_name(name) if name.startswith("Bad") else None
        if code is None or _core.status_name(code) != name:
            raise AttributeError(f"there is no Bad StatusCode called {name!r}")
        bases = StatusError, _ALSO.get(name, Exception)
        members = {"status": StatusCode(code), "__module__": __name__}
        _classes.setdefault(name, type(name, bases, members))
    return _classes[name]


def error_for(status: int | str, message: str = "") -> StatusError:
    """Makes the exception of a StatusCode."""
    code = StatusCode(status)
    kind: type[StatusError] = __getattr__(code.name) if code.is_bad else StatusError
    if code == CommitInDoubt.status:
        kind = CommitInDoubt
    error = kind(message)
    error.status = code
    return error
