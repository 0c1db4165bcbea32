"""Long work shows a bar where somebody may be watching, and nowhere else. No test here waits on the clock."""

import io
import multiprocessing
import re
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qpmc_bridge
from qpmc_bridge import testing
from qpmc_bridge.api import progress_bar
from qpmc_bridge.checker import progress
from tests.support import qasm

COIN = qasm("qubit q; h q; bit c = measure q;")
FLIP = qasm("qubit q; x q;")
ERASED = "\x1b[1A\x1b[2K"  # up one line, and clear it


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def watch(monkeypatch):
    """Makes every call a long one, outside pytest. It is called by the test, as pytest sets both up anew for that."""

    def start(stream=None, ticking=False):
        for name in (
            "PYTEST_VERSION",
            "PYTEST_CURRENT_TEST",
            "TTY_COMPATIBLE",
            "TTY_INTERACTIVE",
            "FORCE_COLOR",
        ):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(progress_bar, "_PATIENCE", 0)
        monkeypatch.setattr(progress_bar, "_clock", progress_bar._Clock())
        if not ticking:  # so that the first report is always drawn
            monkeypatch.setattr(progress_bar._Follower, "tick", lambda _: None)
        monkeypatch.setattr(sys, "stderr", stream or Terminal())
        return sys.stderr

    return start


@pytest.mark.parametrize(
    ("activity", "call"),
    [
        ("finding the outcomes", lambda: qpmc_bridge.outcomes(COIN)),
        ("finding the probability", lambda: qpmc_bridge.probability(COIN, "c")),
        ("finding the expectation value", lambda: qpmc_bridge.expectation(COIN, "Z")),
        ("counting operations", lambda: qpmc_bridge.expected_ops(COIN)),
        ("checking the property", lambda: qpmc_bridge.check(COIN, "P=? [F c]")),
        ("comparing the programs", lambda: qpmc_bridge.equivalent(COIN, COIN)),
        ("checking the property", lambda: testing.assert_holds(COIN, "Q>=0.5 [F c]")),
        ("checking termination", lambda: testing.assert_terminates(COIN)),
        ("finding the outcomes", lambda: testing.assert_outcomes(COIN, {"0": 0.5, "1": 0.5})),
        ("finding the outcomes", lambda: testing.assert_counts(COIN, {"0": 50, "1": 50})),
        ("comparing the programs", lambda: testing.assert_equivalent(FLIP, FLIP)),
        ("comparing with the target", lambda: testing.assert_implements(FLIP, np.eye(2)[::-1])),
        ("checking the function", lambda: testing.assert_computes(FLIP, "1 - q", inputs=["q"], outputs="q")),
    ],
)
def test_each_question_shows_one_bar_and_erases_it(watch, activity, call):
    terminal = watch()
    call()
    assert activity in terminal.getvalue()
    assert terminal.getvalue().endswith(ERASED)
    assert sys.stderr is terminal


def test_a_quick_call_draws_nothing(watch, monkeypatch):
    terminal = watch()
    monkeypatch.setattr(progress_bar, "_PATIENCE", 1e6)
    qpmc_bridge.outcomes(COIN)
    assert not terminal.getvalue()


def test_work_that_reports_nothing_gets_a_bar_too(watch):
    drawn = threading.Event()

    class Noticing(Terminal):
        def write(self, text):
            if "reading" in text:
                drawn.set()
            return super().write(text)

    terminal = watch(Noticing(), ticking=True)
    with progress_bar.shown("reading"):
        assert drawn.wait(60)
    assert "%" not in terminal.getvalue()
    assert terminal.getvalue().endswith(ERASED)
    for thread in threading.enumerate():
        if thread.name.startswith("qpmc-bridge"):
            thread.join(60)
            assert not thread.is_alive()


def test_an_interrupt_erases_the_bar_and_the_next_call_has_its_own(watch):
    def interrupted():
        with progress_bar.shown("waiting"):
            progress.report(0.5)
            raise KeyboardInterrupt

    terminal = watch()
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert re.search("waiting.* 50%", terminal.getvalue())
    assert terminal.getvalue().endswith(ERASED)
    qpmc_bridge.outcomes(COIN)
    assert "finding the outcomes" in terminal.getvalue()


def test_a_nested_call_counts_towards_the_outer_bar(watch):
    terminal = watch()
    with progress_bar.shown("the outer work"):
        qpmc_bridge.outcomes(COIN)
    assert "the outer work" in terminal.getvalue()
    assert "finding" not in terminal.getvalue()


@pytest.mark.parametrize(
    ("name", "value"), [("PYTEST_VERSION", "9"), ("PYTEST_CURRENT_TEST", "x"), ("TERM", "dumb")]
)
def test_it_is_quiet_under_pytest_and_where_it_could_not_be_erased(watch, monkeypatch, name, value):
    terminal = watch()
    monkeypatch.setenv(name, value)
    qpmc_bridge.outcomes(COIN)
    assert not terminal.getvalue()


def test_it_is_quiet_in_a_file_and_needs_no_standard_error(watch, monkeypatch):
    log = watch(io.StringIO("#"))
    monkeypatch.setenv("FORCE_COLOR", "1")
    qpmc_bridge.outcomes(COIN)
    assert log.getvalue() == "#"
    log.close()
    assert qpmc_bridge.outcomes(COIN)
    monkeypatch.setattr(sys, "stderr", None)
    assert qpmc_bridge.outcomes(COIN)


def test_it_is_quiet_in_other_threads_and_in_workers(watch, monkeypatch):
    terminal = watch()
    with ThreadPoolExecutor() as pool:
        pool.submit(qpmc_bridge.outcomes, COIN).result()
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    qpmc_bridge.outcomes(COIN)
    assert not terminal.getvalue()


def test_a_lost_terminal_does_not_cost_the_answer(watch):
    class Lost(Terminal):
        def write(self, text):
            raise OSError(5, "Input/output error")

    terminal = watch(Lost())
    assert qpmc_bridge.probability(COIN, "c") == pytest.approx(0.5)
    assert sys.stderr is terminal


def test_jupyter_gets_one_output_that_ends_empty(watch, monkeypatch):
    sent = []

    class DisplayHandle:
        def display(self, forms, raw):
            sent.append(("new", forms))

        def update(self, forms, raw):
            sent.append(("update", forms))

    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(DisplayHandle=DisplayHandle))
    terminal = watch()
    with progress_bar.shown("a < b"):
        progress.report(0.25)
    assert (sent[0], sent[-1]) == (("new", {"text/plain": ""}), ("update", {"text/plain": ""}))
    assert {kind for kind, _ in sent[1:]} == {"update"}
    assert sent[-2][1]["text/html"].startswith('a &lt; b <progress value="0.250"></progress> 25%')
    assert not terminal.getvalue()
