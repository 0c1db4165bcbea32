"""Qiskit, and the user's own gate classes, may raise anything while they build a definition."""

import contextlib
from collections.abc import Iterator

from qpmc_bridge.errors import BridgeError, Place


@contextlib.contextmanager
def guarded(
    place: Place, failure: str = "Qiskit fails on this", advice: str = "correct it"
) -> Iterator[None]:
    """Turns such an exception into a BridgeError."""
    try:
        yield
    except (BridgeError, RecursionError, MemoryError, Warning):
        raise
    except BaseException as error:
        # A panic in Qiskit's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        said = str(error).strip().partition("\n")[0][:200]
        raise BridgeError(f"{failure} ({type(error).__name__}: {said}); {advice}", place) from error
