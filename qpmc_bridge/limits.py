"""Bounds on the work that one input may cause, and the user's way to raise them."""

import contextlib
import functools
import gc
import math
import os
import re
import sys
import threading
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path

from qpmc_bridge.errors import BridgeError, LimitError, Place, option, suggest

DEFAULTS = {
    "file_size": 2**28,  # bytes in one input file
    "qubits": 100_000,
    "bits": 100_000,  # the width of one register or integer
    "nesting": 200,  # the depth of brackets, blocks, calls and includes
    "operations": 3_000_000,  # nodes of the DAG, once gates, subroutines and short loops are expanded
    "rounds": 10**9,  # of one counted loop
    "cases": 4096,  # values that a run-time angle or index is split into
    "matrix_qubits": 10,  # the width of a dense matrix that translation builds
    "states": 2**17,  # classical states that the checker meets in loops
    "work": 4_000_000,  # steps, of about a microsecond, that a method for wide programs may spend
    "memory": 0,  # bytes for the checker's arrays; 0 is 80% of what the machine gives this process
}
_SUFFIXES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_FRAMES_PER_LEVEL = 40
_SHARE_OF_MEMORY = 0.8
_DAYS_OF_WORK = 2e11

_current: ContextVar[Mapping[str, int]] = ContextVar("limits", default=DEFAULTS)
_trial: ContextVar[float] = ContextVar("trial", default=math.inf)

# Hold this to import a library inside a function: two threads that import parts of SciPy at once can fail.
importing = threading.RLock()


def value(name: str) -> int:
    return _current.get()[name] or _machine_memory()


def require(name: str, amount: float, what: str, place: Place | None = None) -> None:
    """Refuses when `amount` passes the limit. `what` is a clause, as in "the program has 12 qubits"."""
    if amount > value(name):
        raise exceeded(name, what, place, amount)


def exceeded(name: str, what: str, place: Place | None = None, needed: float = 0) -> LimitError:
    """It advises raising the limit, unless what is `needed` is known to be out of reach."""
    if name == "memory" and needed > _machine_memory() / _SHARE_OF_MEMORY:
        return LimitError(f"{what}, which is more memory than this process may have", place)
    if name == "work" and needed > _DAYS_OF_WORK:
        return LimitError(f"{what}, which would take days at least", place)
    shown = size(value(name)) if name in ("memory", "file_size") else f"{value(name):,}"
    return LimitError(
        f"{what}, which passes the {name} limit of {shown}; raise it with {raising(name)}", place
    )


def raising(name: str) -> str:
    return option("limit", f"{{'{name}': N}}", f"{name}=N")


def reserve(count: int, what: str, place: Place | None = None) -> None:
    """Refuses before `count` bytes are allocated, if they do not fit."""
    if count > 2**20:
        require("memory", count, f"{what} needs about {size(count)}", place)
        if count > _trial.get():
            forced = option("method", "'dense'")
            cause = f"{what} needs about {size(count)}, and the rest may well need more than {size(value('memory'))}"
            raise LimitError(f"{cause}; to go on regardless, give {forced}", place)


@contextlib.contextmanager
def on_trial(count: int) -> Iterator[None]:
    """Gives a block only `count` bytes, so that work which is unlikely to fit gives up early."""
    token = _trial.set(count)
    try:
        yield
    finally:
        _trial.reset(token)


def size(count: int) -> str:
    if count >= 2**50:
        return f"2^{count.bit_length() - 1} bytes"
    power = max(count.bit_length() - 1, 0) // 10
    return f"{count / 1024**power:.4g} {['bytes', 'KiB', 'MiB', 'GiB', 'TiB'][power]}"


class _Stack:
    """All threads share one recursion limit. So a call only raises it, and the last call to end restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._restored = self._set = 0  # the user's own limit, and the one that was last set here

    def allow(self, frames: int) -> None:
        with self._lock:
            now = sys.getrecursionlimit()
            if now != self._set:
                self._restored = now
            self._set = max(now, min(frames, 2**30))
            sys.setrecursionlimit(self._set)

    def __enter__(self) -> None:
        with self._lock:
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls and sys.getrecursionlimit() == self._set:
                with contextlib.suppress(RecursionError):  # this thread may by now be deeper than that
                    sys.setrecursionlimit(self._restored)
                    self._set = 0


_stack = _Stack()


def allow_recursion(depth: int) -> None:
    """Makes room for this many more frames than nesting may take, until the outermost `applied` block ends."""
    _stack.allow(1000 + _FRAMES_PER_LEVEL * value("nesting") + depth)


@contextlib.contextmanager
def applied(overrides: Mapping[str, int | str] | None = None) -> Iterator[None]:
    """Runs a block under changed limits, and turns the interpreter's own exhaustion into a refusal."""
    token = _current.set({**_current.get(), **{k: _parse(k, v) for k, v in (overrides or {}).items()}})
    try:
        with _stack:
            allow_recursion(0)
            yield
    except RecursionError:
        raise exceeded("nesting", "the input is nested too deeply") from None
    except MemoryError:
        raise LimitError(
            f"the machine ran out of memory; free some, or set a lower {raising('memory')} for an earlier refusal"
        ) from None
    finally:
        _current.reset(token)


@contextlib.contextmanager
def bulk_allocation() -> Iterator[None]:
    """A long program makes millions of objects that all survive, which the cycle collector would scan in vain."""
    if not gc.isenabled():  # by the user or by another call, and whoever turned it off turns it on
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _parse(name: str, given: int | str) -> int:
    if name not in DEFAULTS:
        hint = suggest(name, DEFAULTS) or f"; the limits are {', '.join(DEFAULTS)}"
        raise BridgeError(f"there is no limit '{name}'{hint}")
    match = re.fullmatch(r"(\d[\d_]{0,30}(?:\.\d+)?(?:e\+?\d\d?)?) ?([kmgt]?)(?:i?b)?", str(given).lower())
    number = int(float(match[1].replace("_", "")) * _SUFFIXES[match[2]]) if match else 0
    if number < 1:
        raise BridgeError(f"the {name} limit must be a positive number such as 5000 or 8G, not '{given}'")
    return number


@functools.cache
def _physical_memory() -> list[float]:
    bounds: list[float] = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            bounds.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return bounds


def _machine_memory() -> int:
    bounds = [math.inf]
    if sys.platform != "win32":
        import resource

        bounds += [*_physical_memory(), resource.getrlimit(resource.RLIMIT_AS)[0]]
    least = min(bound for bound in bounds if bound > 0)
    return 2**32 if least == math.inf else int(_SHARE_OF_MEMORY * least)
