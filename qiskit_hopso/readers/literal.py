"""Parse JSON and printed Python values without running them.

Unlike `json`, this keeps line numbers for messages and repeated keys for summing. It also takes
tuples, single quotes, trailing commas, complex numbers, NumPy's reprs and several values in a row.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .numerals import FLOAT
from .pauli.words import CALLS
from .refusal import MAX_NESTING, MOST_TITLES, Refusal, check_limit, quote, skip
from .source import Text
from .table import column_name, elided


@dataclass(slots=True)
class Items:
    """A list or a tuple."""

    items: list["Value"]
    line: int


@dataclass(slots=True)
class Fields:
    """A mapping, in the file's order."""

    pairs: list[tuple["Value", "Value"]]
    line: int

    def get(self, *names: str) -> "Value | None":
        """Return the value under one of these keys, as `column_name` spells them."""
        found = [
            value
            for key, value in self.pairs
            if isinstance(key, Text) and column_name(key.text) in names
        ]
        if len(found) > 1:
            raise Refusal(f"{quote(names[0])} is given twice", found[1].line)
        return found[0] if found else None


@dataclass(slots=True)
class Call:
    """Something like ``SparsePauliOp(labels, coeffs=values)``."""

    name: str
    arguments: list["Value"]
    keywords: Fields
    line: int


Value = Text | Items | Fields | Call

NULLS = ("null", "None", "")
# What may stand before a value, such as "H = "
ASSIGNMENT = r"\s*(?:[^\W\d][\w ]{0,40}[:=]\s*)?"
_TOKEN = re.compile(
    rf"""\.\.\.|[][(){{}},:=]|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'
    |(?-x:{CALLS})|[+-]?{FLOAT}(?:[ ]*[+-][ ]*{FLOAT}j)?[\w.]*|[+-]?[^\W\d][\w.]*|\S""",
    re.VERBOSE,
)
# Calls that only wrap their first argument.
_WRAPPER = re.compile(
    r"(?:\w+\.)?(?:array|asarray|tensor|list|tuple|str_|(?:float|u?int)[0-9]*|complex[0-9]+"
    r"|Pauli|PauliList|\w*Edge\w*View|AdjacencyView)"
)
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_END = ""


def spelled(value: Value) -> str:
    """Return the value as one text, with every list in round brackets and no quotes."""
    if isinstance(value, Fields):
        return "{" + ", ".join(f"{spelled(k)}: {spelled(v)}" for k, v in value.pairs) + "}"
    if isinstance(value, Items):
        return f"({', '.join(map(spelled, value.items))})"
    return value.text if isinstance(value, Text) else f"{value.name}(?)"


def find_literal(
    lines: Sequence[Text], start: re.Pattern[str], is_title: Callable[[str], object]
) -> Value | None:
    """Return the value, if `start` finds JSON or printed Python under the titles."""
    for index, (text, line) in enumerate(lines[:MOST_TITLES]):
        if match := start.match(text):
            for title in lines[:index]:
                skip(*title)
            is_assignment = re.match(r"\s*\w+\s*[:=]", text)
            first = text if is_assignment else text[match.start("data") :]
            return parse_literal([Text(first, line), *lines[index + 1 :]])
        if not is_title(text):
            break
    return None


def parse_literal(lines: Sequence[Text]) -> Value:
    """Return the one value, a list of several, or a mapping of ``name = value`` statements."""
    return _Parser(lines).document()


class _Parser:
    def __init__(self, lines: Sequence[Text]) -> None:
        self._tokens: list[str] = []
        self._lines: list[int] = []
        for text, line in lines:
            tokens = _TOKEN.findall(text)
            self._tokens += tokens
            self._lines += [line] * len(tokens)
        self._tokens += [_END, _END]
        self._lines += [lines[-1].line] * 2
        self._at = 0

    def document(self) -> Value:
        line = self._lines[0]
        values: list[Value] = []
        named: list[tuple[Value, Value]] = []
        while self._tokens[self._at] != _END:
            value = self._value(0)
            if self._tokens[self._at] in (":", "="):
                self._at += 1
                named.append((value, self._value(0)))
            elif isinstance(value, Text):
                raise Refusal(f"unexpected {quote(value.text)} outside the brackets", value.line)
            else:
                values.append(value)
            self._at += self._tokens[self._at] in (",", ";")
        if named:
            return Fields(named + [(Text("", value.line), value) for value in values], line)
        return values[0] if len(values) == 1 else Items(values, line)

    def _value(self, depth: int) -> Value:
        text, line = self._tokens[self._at], self._lines[self._at]
        self._at += 1
        if len(text) > 1 and text[0] in "\"'":
            return Text(_unescaped(text), line)
        if text in _CLOSING:
            values, pairs, commas = self._enclosed(text, line, depth)
            if pairs or (text == "{" and not values):
                if values:
                    raise Refusal("a key or its value is missing", values[0].line)
                return Fields(pairs, line)
            only_grouped = text == "(" and len(values) == 1 and not commas
            return values[0] if only_grouped else Items(values, line)
        if text == "...":
            raise elided(line)
        if len(text) <= 1 and not text.isalnum():
            if text == _END:
                raise Refusal("the file is truncated: it ends where a value should be", line)
            if text in "\"'":
                raise Refusal("a quote is never closed: the file may be truncated", line)
            raise Refusal(f"unexpected {quote(text)} where a value should be", line)
        if self._tokens[self._at] == "(" and text[0].isalpha() and self._lines[self._at] == line:
            self._at += 1
            values, pairs, _ = self._enclosed("(", line, depth)
            if values and _WRAPPER.fullmatch(text):
                return values[0]
            if text == "complex":
                return values[0] if len(values) == 1 else Items(values, line)
            return Call(text, values, Fields(pairs, line), line)
        return Text(text, line)

    def _enclosed(
        self, opening: str, line: int, depth: int
    ) -> tuple[list[Value], list[tuple[Value, Value]], int]:
        """Return the values and the keyed values up to the closing bracket, and count commas."""
        check_limit(depth, MAX_NESTING, "nested brackets", line)
        tokens, closing = self._tokens, _CLOSING[opening]
        values: list[Value] = []
        pairs: list[tuple[Value, Value]] = []
        commas = gap = 0
        while tokens[self._at] != closing:
            if tokens[self._at] == _END:
                raise Refusal(
                    f"the file is truncated: the {opening!r} of line {line} is never closed",
                    self._lines[-1],
                )
            value = self._value(depth + 1)
            if tokens[self._at] in (":", "="):
                self._at += 1
                pairs.append((value, self._value(depth + 1)))
            else:
                values.append(value)
            if tokens[self._at] == ",":
                self._at += 1
                commas += 1
            elif tokens[self._at] not in (closing, _END):
                gap = gap or self._at
        self._at += 1
        # NumPy prints arrays with no commas at all; some but not all is a slip.
        if gap and (commas or opening != "["):
            raise Refusal(f"a comma is missing before {quote(tokens[gap])}", self._lines[gap])
        return values, pairs, commas


def _unescaped(string: str) -> str:
    inside = string[1:-1]
    if "\\" in inside:
        try:
            inside = json.loads(f'"{inside}"')
        except ValueError:
            inside = inside.replace("\\'", "'")
    # A lone surrogate could not be printed.
    return inside.strip() if inside.isascii() else inside.encode(errors="replace").decode().strip()
