"""Shows how far a long call has come, on a terminal or in Jupyter, and leaves no trace."""

import contextlib
import contextvars
import datetime
import html
import os
import sys
import threading
import time
from collections.abc import Iterator

from qpmc_bridge import limits
from qpmc_bridge.checker import progress

_PATIENCE = 1.0  # seconds before the bar appears
_PAUSE = 0.2  # seconds between two drawings


@contextlib.contextmanager
def shown(activity: str) -> Iterator[None]:
    """A bar follows the block if it takes long. Within another such block, the work counts towards that one."""
    screen = None if _clock.follower else _screen()
    if screen is None:
        yield
        return
    follower = _Follower(screen, activity)
    try:
        _clock.serve(follower)
        with progress.followed_by(follower.hear), progress.part(1, activity):
            yield
    finally:
        _clock.follower = None
        follower.stop()


class _Terminal:
    """What is printed meanwhile, such as a warning, goes above the bar."""

    def __init__(self) -> None:
        with limits.importing:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[elapsed]}", style="progress.elapsed"),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=_is_terminal(sys.stdout),
        )
        self._task = self._bar.add_task("", total=None)

    def draw(self, activity: str, fraction: float | None, elapsed: str) -> None:
        total = None if fraction is None else 1
        self._bar.update(self._task, description=activity, total=total, completed=fraction, elapsed=elapsed)
        if self._bar.console.is_interactive:  # a dumb terminal could not erase it
            self._bar.start()
            self._bar.refresh()

    def erase(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


class _Notebook:
    """One output of the cell, which is updated in place. That needs no widgets."""

    def __init__(self) -> None:
        with limits.importing:
            from IPython.display import DisplayHandle

        self._output = DisplayHandle()
        # It starts empty, because a console that cannot update an output would keep the first for ever.
        self._output.display({"text/plain": ""}, raw=True)

    def draw(self, activity: str, fraction: float | None, elapsed: str) -> None:
        value, share = ("", "") if fraction is None else (f' value="{fraction:.3f}"', f"{fraction:.0%} ")
        forms = {
            "text/plain": f"{activity} {share}{elapsed}",
            "text/html": f"{html.escape(activity)} <progress{value}></progress> {share}{elapsed}",
        }
        self._output.update(forms, raw=True)

    def erase(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


def _screen() -> type[_Terminal | _Notebook] | None:
    """Where somebody may be watching. Workers draw nothing, since their bars would overwrite each other."""
    if "PYTEST_VERSION" in os.environ or "PYTEST_CURRENT_TEST" in os.environ:
        return None
    processes, ipython = sys.modules.get("multiprocessing"), sys.modules.get("IPython")
    if threading.current_thread() is not threading.main_thread() or (
        processes and processes.parent_process()
    ):
        return None
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook
    return _Terminal if _is_terminal(sys.stderr) else None


def _is_terminal(stream: object) -> bool:
    try:
        return bool(stream.isatty())  # type: ignore[attr-defined]
    except (AttributeError, ValueError):  # it is missing or closed
        return False


class _Follower:
    """Draws the bar of one call, when the work reports and when the clock ticks."""

    def __init__(self, screen: type[_Terminal | _Notebook], activity: str) -> None:
        self._screen = screen
        self._bar: _Terminal | _Notebook | None = None
        self._activity = activity
        self._fraction: float | None = None
        self._start, self._start_of_work = time.monotonic(), time.process_time()
        self._due = self._start + _PATIENCE
        self._drawing = threading.Lock()
        self._has_ended = False
        self._context = contextvars.copy_context()  # tells Jupyter which cell an output belongs to

    def hear(self, activity: str, fraction: float) -> None:
        self._activity, self._fraction = activity, fraction
        if time.monotonic() >= self._due:
            self._draw()

    def tick(self) -> None:
        # A call that has done no work may be waiting for a program that is being typed.
        is_at_work = self._fraction is not None or time.process_time() - self._start_of_work > _PATIENCE / 2
        if is_at_work and time.monotonic() >= self._due:
            self._context.run(self._draw)

    def _draw(self) -> None:
        with self._drawing, contextlib.suppress(OSError):  # a lost terminal must not cost the answer
            if self._has_ended:
                return
            self._bar = self._bar or self._screen()
            now = time.monotonic()
            self._due = now + _PAUSE
            elapsed = datetime.timedelta(seconds=int(now - self._start))
            self._bar.draw(self._activity, self._fraction, str(elapsed))

    def stop(self) -> None:
        self._has_ended = True
        with self._drawing, contextlib.suppress(OSError):
            if self._bar:
                self._bar.erase()


class _Clock:
    """Keeps the bar alive through work that reports nothing, such as reading a long program.

    Its thread ends when it finds no call, so a row of quick calls shares one. Starting one each would slow them.
    """

    def __init__(self) -> None:
        self.follower: _Follower | None = None
        self._is_running = threading.Lock()

    def serve(self, follower: _Follower) -> None:
        self.follower = follower
        if self._is_running.acquire(blocking=False):
            with contextlib.suppress(RuntimeError):  # no thread is to be had, so only reports draw the bar
                threading.Thread(target=self._run, name="qpmc-bridge progress", daemon=True).start()

    def _run(self) -> None:
        try:
            while follower := self.follower:
                follower.tick()
                time.sleep(_PAUSE)
        finally:
            self._is_running.release()


_clock = _Clock()
