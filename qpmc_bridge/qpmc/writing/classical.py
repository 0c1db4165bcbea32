"""Variables, guards and updates as text. Every variable is an int there, and a bit is 0 or 1."""

from collections import Counter

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.writing import literals
from qpmc_bridge.qpmc.writing.limbs import Limbs
from qpmc_bridge.qpmc.writing.tabulation import in_integers

_WORTH_A_NAME = 40  # characters
_LARGEST_DOUBLE = 2**1000  # with room to spare: doubles end at 2^1024


class Printer:
    """Spells conditions so that they fit QPMC's integers. `names` gives the text of each variable."""

    def __init__(self, names: dict[Expr, str], limbs: Limbs | None = None) -> None:
        self.limbs = limbs or Limbs(())
        self._numbers = names
        self._conditions: dict[Expr, str] = {}

    def guard(self, test: Expr) -> str:
        return _bracketed(self._condition(self._counted(self.limbs.narrow(in_integers(test)))))

    def _counted(self, root: Expr) -> Expr:
        """This and `_named_if_shared` let `Classical` give a name to a part that is used twice.

        Here no part has a name, so each use is written out.
        """
        sizes: dict[Expr, int] = {}
        for part in ex.subexpressions(root):
            sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
        limits.require("operations", sizes[root], "written out for QPMC, this condition is too long")
        return root

    def _named_if_shared(self, part: Expr, text: str) -> str:
        return text

    def _condition(self, test: Expr) -> str:
        if test not in self._conditions:
            self._conditions[test] = self._named_if_shared(test, self._spell_condition(test))
        return self._conditions[test]

    def _number(self, value: Expr) -> str:
        if value not in self._numbers:
            self._numbers[value] = self._named_if_shared(value, self._spell_number(value))
        return self._numbers[value]

    def _spell_condition(self, test: Expr) -> str:
        if test.op == "const":
            return "true" if test.low else "false"
        if test.op in ("and", "or"):
            parts = []
            for part in test.args:
                text = self._condition(part)
                parts.append(f"({text})" if part.op == "or" else text)
            return (" & " if test.op == "and" else " | ").join(parts)
        inner = test.args[0] if test.op == "not" else test
        if inner.op in ("and", "or"):
            return f"!({self._condition(inner)})"
        if inner.op not in ("=", "<"):
            return f"{self._number(inner)} = {int(inner is test)}"
        left, right = inner.args
        relation = inner.op if inner is test else {"=": "!=", "<": ">="}[inner.op]
        if left.op == "const":
            left, right, relation = right, left, {"<": ">", ">=": "<="}.get(relation, relation)
        return f"{self._number(left)} {relation} {self._number(right)}"

    def _spell_number(self, value: Expr) -> str:
        if value.op == "const":
            if value.is_integer:
                return str(value.low)
            return f"{value.low:.1f}" if value.low.is_integer() else literals.decimal(value.low)
        if value.op in ex.CONDITIONS:
            return f"({self._condition(value)} ? 1 : 0)"
        if value.op == "if":
            test, then, otherwise = value.args
            return f"({self._condition(test)} ? {self._number(then)} : {self._number(otherwise)})"
        args = [self._number(arg) for arg in value.args]
        match value.op:
            case "+":
                return " + ".join(args).replace("+ -1*", "- ").replace("+ -", "- ")
            case "bits":
                terms = enumerate(map(_bracketed, args))
                return " + ".join(f"{1 << at}*{bit}" if at else bit for at, bit in terms if bit != "0")
            case "*":
                left = args[0] if value.args[0].op == "const" else _bracketed(args[0])
                return f"{left}*{_bracketed(args[1])}"
            case "mod" if value.args[0].low < 0:
                # In a guard or a property, though not in an update, QPMC's remainder has the dividend's sign.
                return f"mod(mod({args[0]}, {args[1]}) + {args[1]}, {args[1]})"
            case "/" | "div":
                quotient = " / ".join(map(_bracketed, args))
                return f"floor({quotient})" if value.op == "div" else quotient
        return f"{value.op}({', '.join(args)})"


class Classical(Printer):
    """Spells a circuit's expressions so that they fit QPMC's integers."""

    def __init__(self, qmc: QMC, names: Names, *, share: bool = True) -> None:
        super().__init__(dict(names.variables.items()), Limbs(qmc.variables))
        self.shared: list[str] = []  # formulas for long parts that occur more than once
        self._share = share
        self._names = names
        self._uses: Counter[Expr] = Counter()
        self.variables: list[Variable] = [qmc.location]
        for variable in qmc.variables:
            parts = self.limbs.parts.get(variable, [])
            self._numbers |= {part: names.fresh(part.name) for part in parts}
            self.variables += parts or [variable]

    def declaration(self, variable: Variable) -> str:
        return f"{self._numbers[variable]}: [{variable.low}..{variable.high}] init {variable.initial};"

    def updates(self, updates: ex.Updates) -> str:
        pairs = [(variable, self._counted(value)) for variable, value in self.limbs.updates(updates)]
        return "".join(
            f" & ({self._numbers[variable]}' = {self._number(value)})" for variable, value in pairs
        )

    def value(self, value: Expr) -> str | None:
        """None for an integer that not even a double can hold."""
        if max(value.high, -value.low) > _LARGEST_DOUBLE:
            return None
        return self._number(self._counted(self.limbs.value(value)))

    def _counted(self, root: Expr) -> Expr:
        self._uses.update(
            arg for part in ex.subexpressions(root) if part not in self._numbers for arg in part.args
        )
        return root

    def _named_if_shared(self, part: Expr, text: str) -> str:
        if not self._share or self._uses[part] < 2 or len(text) < _WORTH_A_NAME:
            return text
        name = self._names.fresh(f"part_{len(self.shared) + 1}")
        self.shared.append(f"formula {name} = {text};")
        return name


def _bracketed(text: str) -> str:
    """In brackets, unless it is a name, a number, a call or in brackets already."""
    depth = 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        elif depth == 0 and character in " *-":
            return f"({text})"
    return text
