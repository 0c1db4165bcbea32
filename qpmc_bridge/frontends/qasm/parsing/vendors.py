"""Recognises Braket's dialect, and rewrites what vendors add to the language as ordinary statements."""

from qpmc_bridge.frontends.qasm.dialects import braket
from qpmc_bridge.frontends.qasm.parsing import feedback, pragmas, syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Statement

# A text with none of these needs no second pass.
REWRITTEN_WORDS = ("pragma", "reset_", *feedback.BRAKET_INSTRUCTIONS)


def has_braket_pragmas(statements: Body) -> bool:
    return any(s.kind == "pragma" and pragmas.is_brakets(s) for s in syntax.walk(statements))


def calls_braket_gates(statements: Body) -> bool:
    """Whether there is no include, and a call of one of Braket's gates that the program does not define."""
    if any(statement.kind == "include" for statement in statements):
        return False
    undefined = syntax.called(statements) - syntax.defined(statements)
    return not undefined.isdisjoint([*braket.GATES, *feedback.BRAKET_INSTRUCTIONS])


def rewritten(statements: Body, for_braket: bool) -> Body:
    instructions = feedback.Feedback(syntax.defined(statements), for_braket)

    def rewrite(body: Body) -> Body:
        result: list[Statement] = []
        for statement in body:
            if statement.kind == "pragma":
                result += pragmas.interpreted(statement)
            elif statement.kind == "apply":
                result.append(instructions.rewritten(statement))
            else:
                result.append(statement._replace(bodies=tuple(map(rewrite, statement.bodies))))
        return tuple(result)

    main = rewrite(statements)
    return (*instructions.declarations, *main)
