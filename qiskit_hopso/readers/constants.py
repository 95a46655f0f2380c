"""The constants that a file states beside its terms or edges: in a line, a comment or a key."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .numerals import NUMBER, read_numbers
from .refusal import Refusal, quote
from .source import Text

# Words are listed, since a lattice constant or a phase shift is no part of the sum.
_OF = r"(?:(?:objective|energy|ising|qubo|hamiltonian|cost|constant|total|global|scalar)[ _-]?)"
_OFFSET = (
    rf"(?:{_OF}{{0,2}}|e_)(?:offset|const(?:ant)?|shift)"
    r"""|identity(?:[ _]coeff(?:icient)?|(?=["']:))"""
)
_CORE = (
    r"(?:[ev][ _]?|energy[ _])?nuc(?:l|lear)?(?:[ _-]?(?:nuclear[ _-])?rep(?:ulsion)?)?"
    r"|nre|repulsion|[ev][ _]?(?:nn|core)|(?:frozen[ _-]?)?core(?=[ _]?e)|inactive(?=[ _]e)"
    r"|(?:FreezeCore|ActiveSpace)Transformer|(?P<symbol>[ce]_?0)"
)
_NAME = (
    rf"(?P<name>(?:(?P<offset>{_OFFSET})|{_CORE})(?:[ _]?(?:energy|term|value|offset|shift))?"
    r"(?:[ _]?[(\[]?(?:ha|hartrees?|eh|a\.?u\.?)[)\]]?)?)"
)
_VALUE = rf"(?:{NUMBER}|[^\s,;:=]*[0-9][^\s,;:]*|nan|-?inf\w*|(?<=ObjectiveOffset )\w+)"
_UNIT = r"(?: *(?:ha|hartrees?|eh|a\.?u\.?)(?!\w))?"
# What may stand before the name; the name; what joins it to the value; the value; what may follow.
# A delimiter joins them only in a row of two cells, since a row of three is an edge.
_STATEMENT = re.compile(
    rf"""(?imx)
    (?: (?P<row>^[ \t,;|]*) | (?<=[{{(\#%!/]) | (?<=[{{(\#%!/,;0-9][ ]) | (?<=^c[ ])
      | (?<=\bwith[ ]) | (?<=\band[ ]) | (?<=\bthe[ ]) | (?<=,)(?=["'])
      | \b(?=nuclear) ) [ \t]{{0,20}}
    (?P<quote>["']?) (?-x:{_NAME}) (?P=quote)
    (?: [ \t]*[:=][ \t,;]* | [ ](?:is|of)[ ] | [ \t]+ | (?(row)[ ]*(?P<cell>[,;|])[ ]*|(?!)) )
    (?P<mark>["']?) (?P<value>(?-x:{_VALUE})) (?-x:{_UNIT}) (?P=mark)
    (?: \.?[ \t,;|]*$
      | (?(cell)(?!)|(?:[ ]*[,;] | (?=[ \t]*[}}()\#]) | [ ](?=\w+[ ]?[:=])))
      | (?(offset)(?!)|(?=[ ](?![km]?ev\b)[a-z])) )"""
)
_HINT = re.compile(r"offset|const|shift|identity|nuc|nre|repuls|[ev][ _]?nn|core|active|[ce]_?0")
_UNCLEAR = re.compile(
    r"(?i)(?<!index.)(?<!time.)(?<!utc.)(?:offset|energy.?shift|nuclear.?repulsion)"
    r"""(?:[\w ()]{0,30}["']?[ \t]*[:=][ \t"'(\[]*[-+]?[0.]*[1-9]| -?[0-9.]*[1-9][0-9.]* [a-z])"""
)
_COMMENT = re.compile(r"\s*(?:[#%!]|//)")


class Constant(NamedTuple):
    """A number that is not 0, and its name in the file.

    Attributes:
        is_offset: Whether the name says to add it. A nuclear repulsion may be in the terms too.
    """

    name: str
    value: float
    line: int
    is_offset: bool
    in_comment: bool = False


def names_constant(name: str) -> bool:
    """Return whether a column or a key of this name holds a constant of the sum."""
    match = re.fullmatch(_NAME, name, re.IGNORECASE)
    return match is not None and not match["symbol"]


def take_constants(text: str, *, symbols: bool = True) -> tuple[str, list[Constant]]:
    """Return the text without the constants that it names, and those.

    Args:
        symbols: Whether ``E0`` and ``c0`` name a constant, and not a node.
    """
    if not _HINT.search(text.lower()):
        return text, []
    found, lines = [], text.split("\n")
    for number, line in enumerate(lines, start=1):
        if not _HINT.search(line.lower()):
            continue
        kept, end = "", 0
        for match in _STATEMENT.finditer(line):
            if symbols or not match["symbol"]:
                found.append(_constant(match, number))
                kept, end = kept + line[end : match.start()], match.end()
        lines[number - 1] = rest = kept + line[end:]
        if unclear := _UNCLEAR.search(rest):
            raise Refusal(
                f"{quote(rest[unclear.start() :])} may be a constant of the problem: write it as "
                "'offset = NUMBER' or delete it; for a cut, give --as graph",
                number,
            )
    return "\n".join(lines), [constant for constant in found if constant.value]


def _constant(match: re.Match[str], line: int) -> Constant:
    is_offset = bool(match["offset"])
    (value,) = read_numbers([Text(match["value"], line)], "offset" if is_offset else "constant")
    if value.imag:
        raise Refusal(f"the {match['name']} is not a real number", line)
    in_comment = bool(_COMMENT.match(match.string))
    return Constant(match["name"], value.real, line, is_offset, in_comment)


def one_offset(constants: Sequence[Constant]) -> float:
    """Return the one constant that is to be added, or 0."""
    for constant in constants[1:]:
        raise Refusal(
            f"the offset is given twice, here as {quote(constant.name)}: keep one", constant.line
        )
    return constants[0].value if constants else 0.0
