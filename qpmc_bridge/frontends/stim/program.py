"""A circuit's instructions with their places, which Stim does not keep."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import stim

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, Place, suggest
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.stim.matrices import Targets, product

CORRELATED = ("E", "ELSE_CORRELATED_ERROR")
_OF_PRODUCTS = ("MPP", "SPP", "SPP_DAG")
_CONTROL_LAST = {"XCZ": "CX", "YCZ": "CY"}

# What Stim lets one line hold: any ends and starts of blocks, and then at most one instruction.
_PIECE = re.compile(r"\}|REPEAT\b(?:\[[^\]]*\])?[^{#]*\{|\S.*", re.I)


class Instruction(NamedTuple):
    """Each of the `groups` is what one operation acts on, such as a pair of qubits, with its wording."""

    name: str
    arguments: tuple[float, ...]
    groups: list[tuple[Targets, str]]
    results: int  # how many it adds to the record
    lookback: int  # how many results must come before it
    place: Place
    position: str = ""  # within a block of a circuit object, whose place is that of the outermost block


class Repeat(NamedTuple):
    rounds: int
    body: "Body"
    place: Place
    position: str = ""


Body = list[Instruction | Repeat]


class Step(NamedTuple):
    """An instruction in one round of each block around it."""

    instruction: Instruction
    when: str
    results_before: int

    def place(self, wording: str) -> Place:
        return self.instruction.place._replace(operation=wording + self.when)


def of_circuit(circuit: stim.Circuit, name: str, outer: Place | None = None, depth: int = 0) -> Body:
    limits.require("nesting", depth, f"this is nested {depth} deep", outer)
    body: Body = []
    for at in range(len(circuit)):
        item, place = circuit[at], outer or Place(name, at, unit="instruction")
        position = f", instruction {at}" if outer else ""
        if isinstance(item, stim.CircuitRepeatBlock):
            inner = of_circuit(item.body_copy(), name, place, depth + 1)
            body.append(Repeat(item.repeat_count, inner, place, position))
        else:
            body.append(_instruction(item, place)._replace(position=position))
    return body


def of_text(source: Source) -> tuple[Body, stim.Circuit]:
    """Stim reads each line alone, so that its complaints have a place, and then the whole."""
    blocks = [Repeat(1, [], Place(source.name))]
    for number, line in enumerate(source.text.split("\n"), 1):
        for piece in _PIECE.finditer(line):
            text, place = piece[0], Place(source.name, number, piece.start() + 1)
            if text == "}" and len(blocks) > 1:
                blocks.pop()
                continue
            opens_block = text.upper().startswith("REPEAT") and "{" in text
            parsed = _parsed(f"{text}\n}}" if opens_block else f"{text}\n", source, place)
            for item in (parsed[at] for at in range(len(parsed))):
                if isinstance(item, stim.CircuitRepeatBlock):
                    limits.require("nesting", len(blocks), f"this is nested {len(blocks)} deep", place)
                    blocks.append(Repeat(item.repeat_count, [], place))
                    blocks[-2].body.append(blocks[-1])
                else:
                    blocks[-1].body.append(_instruction(item, place))
    if len(blocks) > 1:
        raise BridgeError(
            "this REPEAT block is never closed; end it with a line that has }", blocks[-1].place
        )
    return blocks[0].body, _parsed(f"{source.text}\n", source, Place(source.name))


def _parsed(text: str, source: Source, place: Place) -> stim.Circuit:
    try:
        return stim.Circuit(text.encode(errors="replace").decode())
    except UnicodeDecodeError:  # Stim's message quotes half a character
        cause = "Stim takes characters beyond ASCII only in comments and tags"
    except (ValueError, IndexError) as error:
        cause = f"Stim cannot read this: {' '.join(str(error).split())[:200].rstrip('.')}"
        if unknown := re.search(r"Gate not found: '(\w+)'", cause):
            names = [alias for gate in stim.gate_data().values() for alias in gate.aliases]
            cause = f"Stim has no instruction '{unknown[1]}'{suggest(unknown[1], names)}"
    raise source.syntax_error(cause, place.line, place.column)


def _instruction(item: stim.CircuitInstruction, place: Place) -> Instruction:
    name, arguments = item.name, tuple(item.gate_args_copy())
    head = name + f"[{item.tag}]" * bool(item.tag)
    head += f"({', '.join(f'{value:.15g}' for value in arguments)})" * bool(arguments)
    if name in (*CORRELATED, "DETECTOR", "OBSERVABLE_INCLUDE"):
        groups = [[target for target in item.targets_copy() if not target.is_combiner]]
    else:
        groups = item.target_groups()
    joint = "*" if name in _OF_PRODUCTS else " "
    worded = [(group, f"{head} {joint.join(map(_spelling, group))}".strip()) for group in groups]
    for group, wording in worded:
        if cause := _objection(name, group):
            raise BridgeError(cause, place._replace(operation=wording))
    if name == "OBSERVABLE_INCLUDE":  # Stim's own count would overflow
        limits.require("bits", arguments[0] + 1, f"'L' has {arguments[0] + 1:,.0f} bits", place)
    if name in _CONTROL_LAST:
        name, worded = _CONTROL_LAST[name], [(group[::-1], wording) for group, wording in worded]
    lookbacks = (-target.value for group in groups for target in group if target.is_measurement_record_target)
    return Instruction(name, arguments, worded, item.num_measurements, max(lookbacks, default=0), place)


def _objection(name: str, targets: Targets) -> str | None:
    """Why an operation that Stim's parser takes has no meaning."""
    if any(target.is_measurement_record_target and not target.value for target in targets):
        return "rec[-0] is no result; the latest is rec[-1]"
    if name in ("CX", "CY", *_CONTROL_LAST) and not targets[name in ("CX", "CY")].is_qubit_target:
        return f"a classical bit can only be the control of {name}; make the other target a qubit"
    if name in _OF_PRODUCTS and product(targets).sign.imag:
        return "this product of Paulis is not Hermitian; name each qubit once"
    if name == "OBSERVABLE_INCLUDE" and not all(target.is_measurement_record_target for target in targets):
        return (
            "a Pauli term in an observable is bookkeeping that no run can read; "
            "measure it with MPP, and include that result instead"
        )
    return None


def _spelling(target: stim.GateTarget) -> str:
    if target.is_measurement_record_target:
        return f"rec[{target.value}]"
    if target.is_sweep_bit_target:
        return f"sweep[{target.value}]"
    return f"{'!' * target.is_inverted_result_target}{target.pauli_type.strip('I')}{target.value}"


def size(item: Instruction | Repeat) -> int:
    """About how many operations it unrolls to. Nothing is free, so that an empty block cannot go on for ever."""
    if isinstance(item, Repeat):
        return item.rounds * max(1, sum(map(size, item.body)))
    return max(1, sum(max(1, len(targets) // 2) for targets, _ in item.groups))


def steps(body: Body) -> Iterator[Step]:
    count = 0
    for instruction, when in _unrolled(body, ""):
        step = Step(instruction, when, count)
        if instruction.lookback > count:
            cause = f"rec[-{instruction.lookback}] comes before the first result, as there are {count} so far"
            raise BridgeError(f"{cause}; measure first", step.place(instruction.name))
        count += instruction.results
        yield step


def _unrolled(body: Body, when: str) -> Iterator[tuple[Instruction, str]]:
    for item in body:
        here = when + item.position
        if isinstance(item, Instruction):
            yield item, here
        else:
            start = f"{here}, round" if here else " in round"
            for number in range(1, item.rounds + 1):
                yield from _unrolled(item.body, f"{start} {number} of {item.rounds}")
