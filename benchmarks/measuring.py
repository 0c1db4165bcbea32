"""Times a piece of work in a fresh process, so that one cannot warm or crowd another."""

import contextlib
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

MB = 2**20
Row = tuple[
    str, str, bool | None
]  # the work, what was measured, and whether that meets the target, if it has one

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


def _run_once(pipe: Connection, prepare: Callable[..., Callable[[], Any]], args: tuple[Any, ...]) -> None:
    work = prepare(*args)
    pipe.send("ready")
    before, start = _peak(), time.process_time()
    answer = work()
    pipe.send(Measured(time.process_time() - start, _peak(), _peak() - before, answer))


def measure_once(prepare: Callable[..., Callable[[], Any]], *args: Any, patience: float) -> Measured:
    """In CPU seconds, for work that may hang or crash. It then has no answer."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_run_once, args=(theirs, prepare, args))
    process.start()
    theirs.close()
    measured = Measured(patience, 0, 0, None)
    with contextlib.suppress(EOFError):
        ours.recv()
        if ours.poll(patience):
            measured = ours.recv()
    process.kill()
    process.join()
    return measured


def agree(condition: object, what: str) -> None:
    if not condition:
        sys.exit(f"the answers disagree: {what}")


def versus(ours: Measured, peer: Measured, name: str) -> str:
    return f"{ours.seconds:.3g} s; {name} {peer.seconds:.3g} s; ratio {ours.seconds / peer.seconds:.2g}"
