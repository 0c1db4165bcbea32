"""The grammar of QPMC models and QCTL formulas, with the natural spellings that QPMC itself refuses."""

import functools
import re

import lark

from qpmc_bridge import limits
from qpmc_bridge.errors import Place
from qpmc_bridge.files import Source

Tree = lark.Tree[lark.Token]

_GRAMMAR = r"""
model: "qmc" (_definition | module | "global" variable)*
item: _definition | property
_definition: constant | formula | label
constant: "const" [_type] (NAME | KET) "=" expr ";"
_type: TYPE | SUPEROPERATOR_TYPE
formula: "formula" NAME "=" expr ";"
label: "label" STRING "=" expr ";"
property: [STRING ":"] expr ";"

module: "module" NAME (variable | command)* "endmodule"
variable: NAME ":" ("[" sum ".." sum "]" | "bool") ["init" expr] ";"
command: "[" [NAME] "]" expr "->" way ("+" way)* ";"
way: [expr ":"] (UNCHANGED | update ("&" update)*)
update: UPDATE expr ")"

?expr: implies | implies "?" implies ":" expr -> choice
?implies: iff ("=>" iff)*
?iff: any ("<=>" any)*
?any: all (("|" | "||") all)*
?all: not (("&" | "&&") not)*
?not: "!" not -> negation | equality
?equality: order ((EQ | EQEQ | NE) order)*
?order: sum ((LT | LE | GT | GE) sum)*
?sum: product ((PLUS | MINUS) product)*
?product: unary ((STAR | SLASH) unary)*
?unary: MINUS unary -> minus | atom | atom "'" -> transpose
?atom: NUMBER -> number
     | (NAME | INDEXED | STRING) -> name
     | NAME "(" expr ("," expr)* ")" -> call
     | "(" expr ")"
     | "[" row (";" row)* "]" -> matrix
     | "<<" expr ("," expr)* ">>" -> kraus
     | (KET | BRA | BRAKET)+ -> dirac
     | QUANTIFIER EQ "?" "[" path "]" -> query
     | QUANTIFIER (EQ | EQEQ | LT | LE | GT | GE) sum "[" path "]" -> bound
row: expr ("," expr)*
?path: "X" expr -> next
     | "F" [steps] expr -> eventually
     | "G" [steps] expr -> always
     | expr "U" [steps] expr -> until
steps: (LT | LE) count
?count: NUMBER -> number | NAME -> name | "(" expr ")"

TYPE.2: /(int|double|bool|matrix|vector)\b/
SUPEROPERATOR_TYPE.2: /superoperator\b\s*(\([^()]*\))?/
QUANTIFIER.2: /[PQ](?=\s*[<>=])/
UNCHANGED.2: /true(?=\s*[;+])/
UPDATE.2: /\(\s*\w+\s*'\s*=/
INDEXED.2: /[^\W\d]\w*\[\d+\]/
BRAKET.3: /<\s*\w+\s*\|\s*\w+\s*>_\w+/
KET.2: /\|(\s*\w+\s*>_\w+|[01+\-rl]+[>⟩])/
BRA.2: /(<\s*\w+\s*\|_\w+|[<⟨][01+\-rl]+\|)/
NUMBER: /0b[01]+|\d+(\.\d+)?([eE][-+]?\d+)?([ij]\b)?|\.\d+/
NAME: /[^\W\d]\w*/
STRING: /"[^"\n]*"/
EQ: "="
EQEQ: "=="
NE: "!="
LT: "<"
LE: "<="
GT: ">"
GE: ">="
PLUS: "+"
MINUS: "-"
STAR: "*"
SLASH: "/"
%ignore /\s+/
%ignore /\/\/[^\n]*/
"""
_BRACKETS = re.compile(r"//[^\n]*|[][()]")


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", start=["model", "item"])


def parse(source: Source, start: str) -> Tree:
    depth, deepest = 0, limits.value("nesting")
    for bracket in _BRACKETS.finditer(source.text):
        depth += (bracket[0] in "([") - (bracket[0] in ")]")
        if depth > deepest:
            raise limits.exceeded(
                "nesting", f"brackets are nested {depth} deep", source.place(bracket.start())
            )
    try:
        return _parser().parse(source.text, start=start)
    except lark.UnexpectedCharacters as error:
        raise source.syntax_error(f"unexpected character '{error.char}'", error.line, error.column) from None
    except lark.UnexpectedToken as error:
        raise source.syntax_error(_complaint(error, source), error.line, error.column) from None


def _complaint(error: lark.UnexpectedToken, source: Source) -> str:
    token = error.token
    at_end = token.type == "$END" or (token == ";" and token.end_pos == len(source.text))
    expected = set(error.accepts or error.expected)
    if "NUMBER" in expected:
        wanted = "a path formula such as F done" if "F" in expected else "an expression"
    elif "U" in expected:
        wanted = "a path formula: put F, G or X before the condition, or U after it"
    else:
        closers = (
            expected & {"RPAR", "RSQB", "SEMICOLON", "COLON", "COMMA", "LSQB"} if "PLUS" in expected else None
        )
        patterns = [_parser().get_terminal(name).pattern for name in closers or expected if name != "$END"]
        wanted = " or ".join(sorted({f"'{p.value}'" if p.type == "str" else "a name" for p in patterns})[:6])
    found = "the text ends too early" if at_end else f"unexpected '{token[:30]}'"
    return f"{found}; expected {wanted}" if wanted else found


def place_of(node: Tree | lark.Token, source: Source) -> Place:
    """Where the first named token of the node stands."""
    pending: list[Tree | lark.Token] = [node]
    while pending:
        first = pending.pop()
        if isinstance(first, lark.Token):
            return Place(source.name, first.line or 0, first.column or 0)
        pending += [child for child in reversed(first.children) if child is not None]
    return Place(source.name, 1, 1)
