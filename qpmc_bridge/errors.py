"""What goes wrong, and where in the user's input."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple


class Place(NamedTuple):
    """A position in the input, counted from 1; 0 is unknown.

    A circuit object has no lines, so there `line` counts in `unit`, such as "instruction" or "moment",
    from 0 as its framework does. `operation` is the source's own wording of what stands there. Only a circuit
    that is loaded for counting has a `tally`: each time that step runs, one operation of that name has.

    In a circuit object, `inside` leads on from that instruction into its blocks and definitions, with one index
    for each level. Within a composite gate, `operation` is still the gate, and `part` words what stands in it.
    Cirq's `column` tells the operations of one moment apart.
    """

    source: str
    line: int = 0
    column: int = 0
    operation: str = ""
    unit: str = "line"
    tally: str = ""
    inside: tuple[int, ...] = ()
    part: str = ""

    def __str__(self) -> str:
        if self.unit != "line":
            return f"{self.source}: {self.unit} {self.line}" + f" ({self.operation})" * bool(self.operation)
        return ":".join([self.source, *(str(n) for n in (self.line, self.column) if n)])

    def describe(self) -> str:
        """The place within its source, as in "line 7: cx a, b" or "instruction 3: qft a, b (part 0: h b)"."""
        if self.unit == "line" and not self.line:
            return self.operation
        text = f"{self.unit} {self.line}: {self.operation}" if self.operation else f"{self.unit} {self.line}"
        if not self.inside:
            return text
        path = ".".join(map(str, self.inside))
        return f"{text} (part {path}: {self.part})" if self.part else f"{text} (part {path})"


class BridgeError(Exception):
    """Input that cannot be translated or checked. The message gives the place, the cause and a way on.

    Args:
        cause: What is wrong, and how to proceed.
        place: Where in the input, if that is known.

    >>> str(BridgeError("unknown gate 'foo'", Place("bell.qasm", 3, 1)))
    "bell.qasm:3:1: unknown gate 'foo'"
    """

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return printable(f"{self.place}: {self.cause}" if self.place else self.cause, keep="\n")


class LimitError(BridgeError):
    """Work that passes one of the limits in `qpmc_bridge.limits`, or that no method can do.

    Where a method did answer, but too roughly for the tolerance, `interval` is what is known of the answer.

    >>> import qpmc_bridge
    >>> try:
    ...     qpmc_bridge.load("qubit[20] q;", limit={"qubits": 10})
    ... except LimitError as error:
    ...     print(error.cause.split(";")[0])
    the program has 20 qubits, which passes the qubits limit of 10
    """

    interval: tuple[float, float] | None = None
    cures: Sequence[str] = ()  # the lines of an undecided comparison that say what does hold


class BridgeWarning(UserWarning):
    """Valid input that probably does not mean what its author thinks.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", BridgeWarning)  # makes each an error
    """


@contextlib.contextmanager
def located(place: Place) -> Iterator[None]:
    """Gives this place to errors that have none."""
    try:
        yield
    except BridgeError as error:
        if error.place is None:
            error.place, error.args = place, (error.cause, place)
        raise


_flag: ContextVar[str | None] = ContextVar("flag", default=None)


@contextlib.contextmanager
def spelling_flags(prefix: str = "--") -> Iterator[None]:
    """Within the block, advice names options as flags with this prefix, and not as Python's arguments."""
    token = _flag.set(prefix)
    try:
        yield
    finally:
        _flag.reset(token)


def option(name: str, in_python: str, as_flag: str | None = None) -> str:
    """An option and its value as the caller would write them. An empty value is left to the caller."""
    prefix = _flag.get()
    if prefix is None:
        return f"{name}={in_python}"
    value = in_python.strip("'") if as_flag is None else as_flag
    return f"{prefix}{name.replace('_', '-')} {value}".rstrip()


def warn(cause: str, place: Place | None = None) -> None:
    warnings.warn(
        printable(f"{place}: warning: {cause}" if place else f"warning: {cause}"), BridgeWarning, stacklevel=2
    )


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: "; did you mean 'x'?", or nothing."""
    folded = {option.lower(): option for option in known if len(option) < 100}  # difflib is slow on long ones
    near = difflib.get_close_matches(name.lower(), folded, n=1, cutoff=0.5)
    return f"; did you mean '{folded[near[0]]}'?" if near else ""


def listed(names: Sequence[str], most: int = 6, separator: str = ", ") -> str:
    return separator.join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])


def printable(text: str, keep: str = "") -> str:
    """Escapes what could end a comment or steer a terminal, so that a name from a circuit stays text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)
