"""Times a piece of work in a fresh process, so that one cannot warm or crowd another."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

_PATIENCE = 15.0  # seconds, within which the work is repeated
_MOST_REPEATS = 5


class Measured(NamedTuple):
    seconds: float  # the best of the repeats
    peak: float  # bytes, of the whole process
    growth: float  # bytes that the first run added to the peak
    answer: Any


def _peak() -> float:
    if sys.platform == "linux":  # getrusage would count what the parent had before exec
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(1024.0 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _run(prepare: Callable[..., Callable[[], Any]], args: tuple[Any, ...]) -> Measured:
    work = prepare(*args)
    before = _peak()
    times: list[float] = []
    while not times or (sum(times) < _PATIENCE and len(times) < _MOST_REPEATS):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            peak = _peak()
    return Measured(min(times), peak, peak - before, answer)


def measure(prepare: Callable[..., Callable[[], Any]], *args: Any) -> Measured:
    """`prepare(*args)` sets up, untimed, and returns the work."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, prepare, args).result()
