"""Keeps BLAS to one thread for work that is many short products.

Its threads wait for each other after every product. While another process has one of the cores, as under pytest-xdist,
each wait lasts a whole time slice, which can make a run many times slower.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import threadpoolctl

_lock = threading.Lock()
_users: list[
    contextlib.ExitStack
] = []  # the setting is the whole process's, so the last block to end restores it


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        if _users:
            _users.append(_users[0])
        else:
            _users.append(contextlib.ExitStack())
            _users[0].enter_context(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            restoring = _users.pop()
            if not _users:
                restoring.close()


@functools.cache
def _controller() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
