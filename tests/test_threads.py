"""Calls from several threads share one process, and must not disturb each other."""

import contextlib
import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import qpmc_bridge
from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.frontends.frameworks import if_imported
from tests.support import qasm

WAIT = 60  # seconds, after which a test that is stuck fails


@contextlib.contextmanager
def held_in_another_thread(block):
    """Gives a function that lets the other thread leave the block, and waits until it has."""
    inside, leave = threading.Event(), threading.Event()

    def hold():
        with block:
            inside.set()
            leave.wait(WAIT)

    def release():
        leave.set()
        thread.join(WAIT)

    thread = threading.Thread(target=hold)
    thread.start()
    assert inside.wait(WAIT)
    try:
        yield release
    finally:
        release()


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


def test_deep_nesting_is_read_although_an_earlier_call_ends_meanwhile():
    program = qasm("input float t; qubit q; bit c;" + "if (!c) { rx(t) q;" * 90 + "}" * 90)
    before = sys.getrecursionlimit()
    with held_in_another_thread(limits.applied()) as release:

        class Releasing(dict):
            def items(self):
                release()
                return super().items()

        assert qpmc_bridge.probability(program, "!c", param=Releasing(t=1)) == pytest.approx(1)
    assert sys.getrecursionlimit() == before


def test_room_for_recursion_lasts_until_the_last_call_ends():
    before = sys.getrecursionlimit()
    with held_in_another_thread(limits.applied()) as release, limits.applied():
        with limits.applied():
            limits.allow_recursion(50_000)
        release()
        assert sys.getrecursionlimit() > 50_000
    assert sys.getrecursionlimit() == before


def test_a_recursion_limit_that_the_user_sets_meanwhile_stays():
    before = sys.getrecursionlimit()
    try:
        with held_in_another_thread(limits.applied()):
            sys.setrecursionlimit(12_345)
        assert sys.getrecursionlimit() == 12_345
    finally:
        sys.setrecursionlimit(before)


def test_the_collector_is_on_again_although_a_call_ends_just_as_another_starts(monkeypatch):
    is_enabled = gc.isenabled
    with held_in_another_thread(limits.bulk_allocation()) as release:
        monkeypatch.setattr(gc, "isenabled", lambda: (is_enabled(), release())[0])
        with limits.bulk_allocation():
            pass
    assert is_enabled()


@pytest.mark.usefixtures("frequent_switches")
def test_equal_expressions_are_one_object_in_all_threads():
    x = ex.Variable("x")
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: [ex.add(x, n) for n in range(2, 10_000)], range(4))
    assert all(other == first for other in others)


def test_a_framework_that_is_half_imported_is_waited_for(tmp_path, monkeypatch):
    (tmp_path / "slow_framework.py").write_text(
        "import sys, time\nsys.slow_framework_started.set()\ntime.sleep(0.2)\nis_whole = True\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "slow_framework_started", threading.Event(), raising=False)
    assert if_imported("slow_framework") is None
    with ThreadPoolExecutor(1) as pool:
        pool.submit(__import__, "slow_framework")
        assert sys.slow_framework_started.wait(WAIT)
        assert if_imported("slow_framework").is_whole
    del sys.modules["slow_framework"]


@pytest.mark.usefixtures("frequent_switches")
def test_threads_that_share_a_loaded_circuit_get_the_same_answers():
    text = qasm(
        "def toss(qubit a) -> bit { h a; return measure a; } qubit[3] q; bit f; bit[3] c;"
        "while (!f) { f = toss(q[0]); } reset q; h q; c = measure q;"
    )
    sources = [text, qpmc_bridge.load(text), qpmc_bridge.to_qpmc(text)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda n: qpmc_bridge.probability(sources[n % 3], f"c <= {n % 7}"), range(21))
    assert list(found) == pytest.approx([(n % 7 + 1) / 8 for n in range(21)])
