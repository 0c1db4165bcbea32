"""Lets a terminal follow long work, as one fraction of the whole job that never goes back."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

Listener = Callable[
    [str, float], None
]  # takes the activity, in a user's words, and the fraction that is done

_ATTEMPT = 0.6


@dataclass
class _Job:
    listener: Listener
    activity: str = "checking"
    start: float = 0.0  # the stretch of the whole that the present work stands for
    end: float = 1.0
    done: float = 0.0


_job: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextlib.contextmanager
def followed_by(listener: Listener | None) -> Iterator[None]:
    token = _job.set(_Job(listener) if listener else None)
    try:
        yield
    finally:
        _job.reset(token)


@contextlib.contextmanager
def part(end: float, activity: str | None = None) -> Iterator[None]:
    """The block takes the present work from where it stands to the fraction `end`."""
    job = _job.get()
    if job is None:
        yield
        return
    outer = job.activity, job.start, job.end
    job.activity = activity or job.activity
    job.start, job.end = job.done, max(job.start + end * (job.end - job.start), job.done)
    try:
        yield
    finally:
        job.activity, job.start, job.end = outer


def attempt() -> contextlib.AbstractContextManager[None]:
    """The block may finish the work, or may leave it to another. So it stands for only some of what is left."""
    job = _job.get()
    done = (job.done - job.start) / (job.end - job.start) if job and job.end > job.start else 0.0
    return part(done + _ATTEMPT * (1 - done))


def report(fraction: float) -> None:
    if job := _job.get():
        job.done = max(job.done, job.start + min(fraction, 1) * (job.end - job.start))
        job.listener(job.activity, job.done)
