"""Standard output, messages and the exit status."""

import contextlib
import os
import sys
import traceback
import warnings
from collections.abc import Iterator

from qpmc_bridge import files, limits
from qpmc_bridge.errors import BridgeError, BridgeWarning, spelling_flags

FAILS, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


@contextlib.contextmanager
def guarded(limit: dict[str, str]) -> Iterator[None]:
    """Runs a command so that no fault in the input or the surroundings gives a traceback."""
    try:
        with warnings.catch_warnings(), spelling_flags(), limits.applied(limit):
            warnings.simplefilter("default", BridgeWarning)
            warnings.showwarning = lambda message, *_: complain(str(message))
            yield
    except BridgeError as error:
        complain(str(error) if error.place else f"qpmc-bridge: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        complain("interrupted")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        sys.exit(PIPE_CLOSED)
    except Exception:  # Python's own status for it would be that of a failed property
        complain(f"{traceback.format_exc()}qpmc-bridge: internal error; this is no verdict on the program")
        sys.exit(BAD_INPUT)


def complain(message: str) -> None:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def write(content: str | bytes) -> None:
    """Text is in the terminal's encoding, with escapes where that falls short."""
    if sys.stdout is None:
        raise BridgeError("cannot write to standard output: it is closed")
    data = content if isinstance(content, bytes) else content.encode(sys.stdout.encoding, "backslashreplace")
    try:
        rest = memoryview(data)
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        if isinstance(error, BrokenPipeError):
            raise
        raise BridgeError(f"cannot write to standard output: {files.reason(error)}") from None
