"""Lets a terminal follow long work."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def report(activity: str, fraction: float) -> None:
    if listen := listener.get():
        listen(activity, fraction)
