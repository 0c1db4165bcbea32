"""The nodes of `openqasm3`'s tree, as the statements and terms of `syntax`."""

import re
from typing import Any

from openqasm3 import ast

from qpmc_bridge.errors import BridgeError
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Term


def fields(node: Any) -> tuple[Any, ...]:
    """The kind, name, terms and bodies of a statement."""
    match type(node).__name__:
        case "Include":
            return "include", node.filename, []
        case "Pragma":
            return "pragma", node.command.strip(), []
        case "QubitDeclaration":
            return "qubits", node.qubit, [node.size]
        case "ClassicalDeclaration":
            return "declare", node.identifier, [node.type, node.init_expression]
        case "ConstantDeclaration":
            return "const", node.identifier, [node.type, node.init_expression]
        case "IODeclaration":
            return (
                "input" if node.io_identifier.name == "input" else "declare",
                node.identifier,
                [node.type, None],
            )
        case "AliasStatement":
            return "let", node.target, [node.value]
        case "QuantumGate":
            return "apply", node.name, [node.arguments, node.qubits, node.modifiers]
        case "QuantumPhase":
            return "apply", "gphase", [[node.argument], node.qubits, node.modifiers]
        case "QuantumMeasurementStatement":
            return ("assign", "", [node.target, node.measure]) if node.target else ("do", "", [node.measure])
        case "ClassicalAssignment":
            return "assign", node.op.name[:-1], [node.lvalue, node.rvalue]
        case "ExpressionStatement":
            return "do", "", [node.expression]
        case "QuantumReset":
            return "reset", "", [node.qubits]
        case "QuantumBarrier":
            return "idle", "barrier", [node.qubits, None]
        case "QuantumNop":
            return "idle", "", [node.operands, None]
        case "DelayInstruction":
            return "idle", "", [node.qubits, node.duration]
        case "QuantumGateDefinition":
            return "gate", node.name, [node.arguments, node.qubits], node.body
        case "SubroutineDefinition":
            labels = [argument.name for argument in node.arguments]
            return "def", node.name, [labels, node.arguments, node.return_type], node.body
        case "CompoundStatement":
            return "scope", "", [], node.statements
        case "Box":
            return "scope", "", [node.duration], node.body
        case "BranchingStatement":
            return "if", "", [node.condition], node.if_block, node.else_block
        case "WhileLoop":
            return "while", "", [node.while_condition], node.block
        case "ForInLoop":
            return "for", node.identifier, [node.type, node.set_declaration], node.block
        case "SwitchStatement":
            bodies: list[Any] = [
                *(body.statements for _, body in node.cases),
                node.default.statements if node.default else [],
            ]
            return "switch", "", [node.target, [labels for labels, _ in node.cases]], *bodies
        case "ReturnStatement":
            return "return", "", [node.expression]
        case "BreakStatement" | "ContinueStatement" | "EndStatement" as kind:
            return "jump", kind.removesuffix("Statement").lower(), []
        case "ExternDeclaration":
            raise BridgeError(f"extern '{node.name.name}' runs code outside the program; write it as a 'def'")
    raise BridgeError(
        "calibrations describe pulses, which have no meaning in a Markov chain; remove this one"
    )


def term(node: Any) -> Term:
    if node is None or isinstance(node, str):
        return node
    if isinstance(node, list):
        return tuple([term(item) for item in node])
    match type(node).__name__:
        case "Identifier":
            return node.name
        case "IntegerLiteral" | "FloatLiteral" | "BooleanLiteral":
            return node.value
        case "ImaginaryLiteral":
            return complex(0, node.value)
        case "BitstringLiteral":
            return Op("bitstring", (node.value, node.width))
        case "DurationLiteral":
            return Op("time", (node.value,), node.unit.name)
        case "DurationOf":
            return Op("time", ())
        case "FunctionCall":
            return Op("call", term(node.arguments), node.name.name)
        case "SizeOf":
            return Op("call", term([node.target, node.index] if node.index else [node.target]), "sizeof")
        case "IndexedIdentifier":
            found = node.name.name
            for index in node.indices:
                found = _indexed(found, index)
            return found
        case "IndexExpression":
            return _indexed(term(node.collection), node.index)
        case "ClassicalArgument" if node.access:
            dimensions = node.type.dimensions
            shape = term(dimensions) if isinstance(dimensions, list) else (Op("rank", (term(dimensions),)),)
            return Op(node.access.name, (term(node.type.base_type), *shape))
        case "ClassicalArgument":
            return term(node.type)
    op, *args = _operator(node)
    return Op(op, term(args))


def _indexed(base: Term, index: Any) -> Op:
    return Op("index", (base, *term(index if isinstance(index, list) else [index])))


def _is_ibm_measurement(call: Any) -> bool:
    """IBM's mid-circuit measurements are `measure_2`, `measure_3` and so on."""
    return (
        bool(re.fullmatch(r"measure_[0-9]+", call.name.name)) and not call.arguments and len(call.qubits) == 1
    )


def _operator(node: Any) -> tuple[Any, ...]:
    match type(node).__name__:
        case "UnaryExpression":
            return node.op.name, node.expression
        case "BinaryExpression":
            return node.op.name, node.lhs, node.rhs
        case "Concatenation":
            return "++", node.lhs, node.rhs
        case "Cast":
            return "cast", node.type, node.argument
        case "ArrayLiteral":
            return "elements", *node.values
        case "DiscreteSet":
            return "set", *node.values
        case "RangeDefinition":
            return "range", node.start, node.step, node.end
        case "QuantumMeasurement":
            return "measure", node.qubit
        case "QuantumGateModifier":
            return node.modifier.name, node.argument
        case "QuantumArgument":
            return "qubit", node.size
        case "ArrayType":
            return "array", node.base_type, *node.dimensions
        case "ComplexType":
            return "complex", node.base_type and node.base_type.size
        case "QuantumCallExpression" if _is_ibm_measurement(node):
            return "measure", node.qubits[0]
    if isinstance(node, ast.ClassicalType):
        return type(node).__name__.removesuffix("Type").lower(), getattr(node, "size", None)
    raise BridgeError(
        f"only a calibration can give '{node.name.name}' a result in this form; "
        "use 'measure', or call a subroutine with all of its arguments in brackets"
    )
