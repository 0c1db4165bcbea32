"""The assertion that a circuit computes a function."""

import contextlib
import inspect
import string
from collections.abc import Callable, Mapping, Sequence

from qpmc_bridge import limits
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection, items_of, select
from qpmc_bridge.checker.questions.computing import Argument, Computation
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, printable
from qpmc_bridge.files import Source
from qpmc_bridge.testing._options import or_default

__tracebackhide__ = True
__unittest = True


def assert_computes(
    source: object,
    function: str | Callable[..., int],
    *,
    inputs: Sequence[Selection] | Mapping[str, Selection],
    outputs: Selection,
    allow_phases: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> None:
    """On every input, the circuit writes the function's value to `outputs`.

    It must also leave the other inputs alone, return all other qubits to zero, and keep superpositions of inputs
    intact. Qubits that are not inputs start at zero.

    Args:
        source: As for `qpmc_bridge.outcomes`, and so are the options that are not listed here.
        function: Text such as "(a + b) % 16", which is proved at any width, or a Python function, which is tried on
            every input of up to 20 qubits in all. Its value does not wrap round by itself.
        inputs: The qubits of each argument. An integer reads in the source's order, so for Qiskit and OpenQASM the
            first qubit is least significant. In text, an argument has its register's name, or its key if this is a
            mapping, or else the name a, b, c and so on by its position.
        outputs: The qubits of the one integer that it gives.
        allow_phases: Whether each input may get a phase of its own, or be measured.
        tolerance: How likely a wrong output may be, and how far a superposition may be off in trace distance.

    >>> half_adder = 'include "stdgates.inc"; qubit a; qubit b; qubit carry; ccx a, b, carry; cx a, b;'
    >>> assert_computes(half_adder, "a + b", inputs=["a", "b"], outputs="b,carry")
    """
    with limits.applied(limit):
        program = LoadedProgram(
            source, param=param, noise=noise, order=order, tolerance=or_default(tolerance), method=method
        )
        qmc, place = program.qmc, Place(program.qmc.name)
        step = 1 if qmc.order == "little" else -1
        names = [qmc.qubits[qubit].name for qubit in qmc.inputs]
        chosen = {
            name: select(names, item, "input qubit", place) for name, item in _named(inputs, function).items()
        }
        select(names, [at for each in chosen.values() for at in each], "input qubit", place)  # none is in two
        arguments = [
            Argument.on(name, [qmc.inputs[at] for at in each[::step]]) for name, each in chosen.items()
        ]
        ends = select([end.name for end in qmc.terminations], outputs, "remaining qubit", place)
        written = [qmc.terminations[at].qubit for at in ends[::step]]
        computation = Computation(qmc, arguments, written, _readable(function, arguments))
        failure = computation.failure(allow_phases, program.methods)
    if failure:
        claim = f"FAILS: {qmc.name} computes {function if isinstance(function, str) else 'the function'}"
        raise AssertionError(printable(f"{claim}\n{failure}".replace("\n", "\n  "), keep="\n"))


def _named(inputs: Sequence[Selection] | Mapping[str, Selection], function: object) -> dict[str, Selection]:
    if isinstance(inputs, Mapping):
        return dict(inputs)
    is_one_register = hasattr(inputs, "name")
    items = [inputs] if is_one_register else items_of(inputs)
    own = [str(getattr(item, "name", item)) for item in items]
    if all(name.isidentifier() for name in own) and len(set(own)) == len(own):
        return dict(zip(own, items, strict=True))
    names = [*string.ascii_lowercase, *(f"x{at}" for at in range(26, len(items)))]
    if callable(function):
        with contextlib.suppress(ValueError):
            parameters = list(inspect.signature(function).parameters)
            names = parameters if len(parameters) == len(items) else names
    return dict(zip(names, items, strict=False))


def _readable(function: object, arguments: list[Argument]) -> Expr | Callable[..., object]:
    if isinstance(function, str):
        from qpmc_bridge.qpmc.reading.integer_expressions import integer_expression

        names = {argument.name: argument.value for argument in arguments}
        return integer_expression(Source.of(function, "<function>"), names)
    if not callable(function):
        raise BridgeError(
            f"the function must be text such as 'a + b', or callable, not a {type(function).__name__}"
        )
    return function
