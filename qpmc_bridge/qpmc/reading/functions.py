"""The functions that a model or a formula can call."""

import cmath
import functools
from collections.abc import Callable, Sequence

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, integers
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, suggest
from qpmc_bridge.qpmc.reading import algebra, arithmetic
from qpmc_bridge.qpmc.reading.scope import Scope, Value, finite, is_scalar
from qpmc_bridge.qpmc.reading.syntax import Node

_TWO_OR_MORE = None
_ARITY = {
    **dict.fromkeys(["floor", "ceil", "abs", "sqrt", "sin", "cos", "tan", "exp"], 1),
    **dict.fromkeys(["ID", "Identity", "PS", "PhaseShift", "ctran", "tran", "conj", "mf2so"], 1),
    **dict.fromkeys(["pow", "mod", "log", "qeval", "qprob"], 2),
    **dict.fromkeys(["min", "max", "kron"], _TWO_OR_MORE),
}
_CLASSICAL = ("pow", "mod", "min", "max", "log", "floor", "ceil", "abs")


def called(name: str, parts: Sequence[Node]) -> tuple[str, Sequence[Node]]:
    """The function and its arguments: `func(min, a, b)` is `min(a, b)`."""
    return (parts[0].text, parts[1:]) if name == "func" and parts[0].kind == "name" else (name, parts)


def require_known(name: str, count: int) -> None:
    if name not in _ARITY:
        raise BridgeError(f"unknown function '{name}'{suggest(name, _ARITY)}")
    if count != (_ARITY[name] or max(count, 2)):
        raise BridgeError(f"{name} takes {_ARITY[name] or 'at least 2'} arguments, not {count}")


def call(scope: Scope, name: str, parts: Sequence[Node]) -> Value:
    name, parts = called(name, parts)
    require_known(name, len(parts))
    if name in ("ID", "Identity"):
        size = scope.integer(parts[0])
        if size < 1:
            raise BridgeError("the size of an identity must be positive")
        return algebra.identity(size)
    if name in _CLASSICAL:
        return classical(name, [scope.classical(part) for part in parts])
    return of_values(scope, name, [scope.evaluate(part) for part in parts])


def classical(name: str, args: list[Expr]) -> Expr:
    """A function of real numbers, which may depend on variables."""
    first, last = args[0], args[-1]
    if name == "mod":
        if not (first.is_integer and last.is_integer) or last is ex.FALSE:
            raise BridgeError("mod needs two integers, of which the second is not 0")
        return arithmetic.modulo(first, last)
    if name == "abs":
        if first.is_integer:
            return integers.absolute(first)
        return ex.function("max", first, arithmetic.negative(first))
    if name == "floor" and first.op == "/":
        dividend, divisor = first.args
        if dividend.is_integer and divisor.is_integer and divisor.low > 0:
            return ex.divide(dividend, divisor)
    result = ex.function(name, *args)
    if name == "pow" and result.op == "const" and abs(result.low) < 2**53 and result.low % 1 == 0:
        return ex.const(int(result.low))
    return result


def of_values(scope: Scope, name: str, args: list[Value]) -> Value:
    first = args[0]
    match name:
        case "sqrt" if isinstance(first, Expr) and first.variables:
            return ex.function("sqrt", first)
        case "sqrt" | "sin" | "cos" | "tan" | "exp":
            function: Callable[[complex], complex] = getattr(cmath, name)
            return finite(function(scope.scalar(first)))
        case "PS" | "PhaseShift":
            return algebra.as_local(gates.standard("p", float(scope.real(first))).matrix)
        case "kron":
            return functools.reduce(algebra.kron, map(scope.matrix, args))
        case "mf2so":
            return algebra.from_matrix_form(algebra.as_dense(scope.matrix(first)))
        case "qeval" | "qprob":
            rho = algebra.as_dense(scope.matrix(args[1]))
            image = algebra.image(scope.superoperator(first), rho)
            return image if name == "qeval" else finite(image.trace().real)
    if is_scalar(first):
        return first if name == "tran" else finite(scope.scalar(first).conjugate())
    return algebra.flipped(scope.matrix(first), transpose=name != "conj", conjugate=name != "tran")
