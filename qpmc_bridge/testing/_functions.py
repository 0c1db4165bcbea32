"""The assertion that a circuit computes a function."""

import inspect
import string
from collections.abc import Callable, Mapping, Sequence

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection, items_of, select
from qpmc_bridge.checker.questions.computing import Argument, Computation
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, printable, warn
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
            first qubit is least significant. An argument has its register's name, or its key if this is a
            mapping, or else the name a, b, c and so on by its position. A Python function takes them by name if
            it has just those names, and else in order.
        outputs: The qubits of the one integer that it gives.
        allow_phases: Whether each input may get a phase of its own, or be measured.
        tolerance: How likely a wrong output may be, and how far a superposition may be off in trace distance.

    >>> half_adder = 'include "stdgates.inc"; qubit a; qubit b; qubit carry; ccx a, b, carry; cx a, b;'
    >>> assert_computes(half_adder, "a + b", inputs=["a", "b"], outputs="b,carry")
    """
    with limits.applied(limit), progress_bar.shown("checking the function"):
        program = LoadedProgram(
            source, param=param, noise=noise, order=order, tolerance=or_default(tolerance), method=method
        )
        qmc, place = program.qmc, Place(program.qmc.name)
        step = 1 if qmc.order == "little" else -1
        names = [qmc.qubits[qubit].name for qubit in qmc.inputs]
        chosen = {
            name: select(names, item, "input qubit", place)
            for name, item in _named(inputs, function, names).items()
        }
        select(names, [at for each in chosen.values() for at in each], "input qubit", place)  # none is in two
        arguments = [
            Argument.on(name, [qmc.inputs[at] for at in each[::step]]) for name, each in chosen.items()
        ]
        ends = select([end.name for end in qmc.terminations], outputs, "remaining qubit", place)
        written = [qmc.terminations[at].qubit for at in ends[::step]]
        computation = Computation(qmc, arguments, written, _readable(function, arguments))
        failure = computation.failure(allow_phases, program.requests)
    if failure:
        claim = f"FAILS: {qmc.name} computes {function if isinstance(function, str) else 'the function'}"
        raise AssertionError(printable(f"{claim}\n{failure}".replace("\n", "\n  "), keep="\n"))


def _named(
    inputs: Sequence[Selection] | Mapping[str, Selection], function: object, qubits: list[str]
) -> dict[str, Selection]:
    """In the order in which a callable takes them."""
    parameters = _parameters(function)
    if isinstance(inputs, Mapping):
        named = dict(inputs)
    else:
        items = [inputs] if hasattr(inputs, "name") else items_of(inputs)  # a register is one argument
        spare = parameters if len(parameters) == len(items) else _by_position(len(items))
        named = {}
        for item, otherwise in zip(items, spare, strict=True):
            own = str(getattr(item, "name", item))
            name = own if own.isidentifier() else otherwise
            if name in named or (name != own and _is_another_register(name, item, qubits)):
                raise BridgeError(
                    f"it is not clear which input '{name}' is; give inputs as a mapping, as in {{'x': [0, 1]}}"
                )
            named[name] = item
    first = parameters[: len(named)]  # any others have defaults
    if set(first) == set(named):
        return {name: named[name] for name in first}
    for parameter, name in zip(first, named, strict=False):
        if parameter != name and (parameter in named or name in parameters):
            warn(f"the function takes its inputs by position, so its '{parameter}' is the input '{name}'")
    return named


def _by_position(count: int) -> list[str]:
    return [*string.ascii_lowercase, *(f"x{at}" for at in range(26, count))][:count]


def _parameters(function: object) -> list[str]:
    try:
        return list(inspect.signature(function).parameters) if callable(function) else []
    except ValueError:  # some built-in functions have no signature
        return []


def _is_another_register(name: str, item: Selection, qubits: list[str]) -> bool:
    register = {at for at, qubit in enumerate(qubits) if qubit.partition("[")[0] == name}
    return bool(register) and register.isdisjoint(select(qubits, item, "input qubit", Place("inputs")))


def _readable(function: object, arguments: list[Argument]) -> Expr | Callable[..., object]:
    if isinstance(function, str):
        from qpmc_bridge.qpmc.reading.integer_expressions import integer_expression

        names = {argument.name: argument.value for argument in arguments}
        return integer_expression(Source.of(function, "<function>"), names)
    if not callable(function):
        raise BridgeError(
            f"the function must be text such as 'a + b', or callable, not a {type(function).__name__}"
        )
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError as error:
        raise BridgeError(f"the function does not take the {len(arguments)} inputs: {error}") from None
    except ValueError:
        pass  # some built-in functions have no signature
    return function
