"""The extension module, tools/python/core/."""

from typing import Any, final

version: str

@final
class Held:
    """An attachment, or something that was opened in one."""

def request(target: Held | None, operation: str, arguments: bytes, /) -> bytes: ...
def open(target: Held | None, operation: str, arguments: bytes, /) -> Held:
    """As request(), for an operation that makes something."""

def close(target: Held, /) -> bool:
    """Whether it is gone: not while a call uses it, nor if it is another thread's snapshot."""

def set_strays(snapshot: Held, strays: list[Held], /) -> None:
    """Names the list that gets the snapshot if a thread that cannot end it collects it."""

def is_open(target: Held, /) -> bool: ...
def write_number(space: Held, handle: int, type: int, value: object, /) -> bool:
    """False if it takes the general way, to write the value or to say why not."""

def write_numbers(
    target: Held, handles: bytes, types: bytes, values: Any, status: int, time: int, wait: bool, /
) -> tuple[int, bytes, str] | None:
    """If any failed: the last failure, the result of each, and the last failure's message."""

def read_numbers(
    target: Held, handles: bytes, values: Any, statuses: Any, times: Any, /
) -> tuple[int, int] | None:
    """If any is Bad: the position of the first, and its status."""

def status_name(status: int, /) -> str: ...
def status_by_name(name: str, /) -> int | None: ...
