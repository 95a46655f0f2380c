"""Hamiltonians in JSON and in printed Python values, such as a ``SparsePauliOp``."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..constants import names_constant
from ..literal import NULLS, Call, Fields, Items, Value, spelled
from ..numerals import is_number, read_numbers
from ..records import declared_count, entries, named_lists, skip_all, tabulate, zip_columns
from ..refusal import OtherKind, Refusal, quote
from ..source import Text
from ..table import Table, column_name
from .table import IMAGINARY_NAME, QUBITS_NAME, names_coefficients, read_table
from .terms import Term
from .words import is_word, on_qubits

_HAMILTONIAN_KEY = re.compile(r"(.* )?(terms|paulis|hamiltonian|operator|op|h)")
_GRAPH_KEYS = ("edges", "links", "nodes", "adjacency")
_DESCRIPTIVE_KEY = re.compile(r".*(qubits|terms|name|energy|offset|shift|repulsion|comment|state)")
# Factors as OpenFermion's (0, 'Z'), tket's [["q", [0]], "Z"] or HamLib's "0": "Z".
_FACTOR = r"\((?:\(q, \()?[0-9]+\)*, [IXYZ]\)|[0-9]+: [IXYZ]|\([IXYZ], [0-9]+\)"
_FACTORS = re.compile(rf"(?i)[({{](?:(?:{_FACTOR})(?:, )?)*[)}}]")
_SAMPLE = 20


class Found(NamedTuple):
    """A Hamiltonian's terms, and the mappings round them, innermost first."""

    terms: list[Term]
    context: list[Fields]
    unnamed: Text | None = None  # The number in ``(operator, number)``.


class _Place(NamedTuple):
    keys: tuple[str, ...]
    context: list[Fields]
    read: Callable[[], list[Term]]
    line: int


def read_data(value: Value) -> Found:
    """Return the one Hamiltonian in the value, under whichever keys it stands."""
    places = list(_places(value, (), []))
    named = [place for place in places if any(map(_HAMILTONIAN_KEY.fullmatch, place.keys))]
    places = named or places
    if not places:
        raise OtherKind('no Pauli terms were found, such as [["XIZ", 0.5]]', value.line)
    if len(places) > 1:
        raise Refusal("a second Hamiltonian starts here: keep one in the file", places[1].line)
    terms, context = places[0].read(), places[0].context
    pair = value.items if isinstance(value, Items) and len(value.items) == 2 and context else []
    unnamed = pair[1] if pair and _is_scalar(pair[1]) else None
    for fields in context:
        numbers = [pair for pair in fields.pairs if _is_scalar(pair[1]) and pair[1] is not unnamed]
        for key, number in numbers:
            if names_constant(column_name(spelled(key))):
                raise Refusal(f"write {quote(spelled(key))} as one plain number", number.line)
        skip_all(numbers)
    stated = declared_count(context[0], "terms", "paulis") if context else None
    if stated and stated[0] != len(terms):
        raise Refusal(f"the file states {stated[0]} terms but has {len(terms)}", stated[1])
    return Found(terms, context, as_cell(unnamed, "") if unnamed else None)


def _places(value: Value, keys: tuple[str, ...], context: list[Fields]) -> Iterator[_Place]:
    """Yield each part of the value that looks like a Hamiltonian."""
    if isinstance(value, Call):
        if "PauliOp" in value.name or "PauliSumOp" in value.name:
            yield _Place(keys, [value.keywords, *context], lambda: _read_call(value), value.line)
    elif isinstance(value, Items):
        if _mostly(value.items, _is_term) or _is_two_rows(value.items):
            yield _Place(keys, context, lambda: _read_items(value.items), value.line)
        elif pairs := _single_pairs(value.items):
            yield from _places(Fields(pairs, value.line), keys, context)
        else:
            loose = Fields([(Text("", item.line), item) for item in value.items[:_SAMPLE]], 0)
            for item in value.items:
                yield from _places(item, keys, [*context, loose])
    elif isinstance(value, Fields):
        inner = [value, *context]
        if _is_mapping(value):
            about = Fields([pair for pair in value.pairs if _describes(pair)], value.line)
            yield _Place(keys, [about, *context], lambda: _read_mapping(value), value.line)
        elif columns := _parallel_arrays(value):
            table = zip_columns(columns, as_cell)
            yield _Place((*keys, "terms"), inner, lambda: _read_rows(table), value.line)
        elif not context and _is_term(Fields([p for p in value.pairs if type(p[1]) is Text], 0)):
            yield _Place(keys, context, lambda: _read_items([value]), value.line)
        else:
            for key, item in value.pairs:
                name = column_name(key.text) if isinstance(key, Text) else ""
                if name not in _GRAPH_KEYS:
                    yield from _places(item, (*keys, name), inner)


def _mostly(values: list[Value], test: Callable[[Value], bool]) -> bool:
    sample = values[:_SAMPLE]
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


def _is_label(value: Value) -> bool:
    text = as_cell(value, "").text
    return is_word(_without_phase(text)[0]) and (text != "[]" or isinstance(value, Text))


def _is_term(value: Value) -> bool:
    """Return whether a row or a record has one label and more that is not a node's name."""
    if isinstance(value, Fields):
        cells = [item for _, item in value.pairs]
        return sum(map(_is_label, cells)) == 1 and value.get("source", "from") is None
    if not isinstance(value, Items) or len(value.items) < 2:
        return False
    cells = [cell for cell in value.items if isinstance(cell, Text) or _is_label(cell)]
    names = [cell for cell in cells if not _is_scalar(cell)]
    return sum(map(_is_label, names)) == 1 and (len(names) == 1 or len(value.items) == 2)


def _is_two_rows(items: list[Value]) -> bool:
    rows = [item.items for item in items[:3] if isinstance(item, Items) and item.items]
    numbers = [row for row in rows if isinstance(row[0], Text) and is_number(row[0].text)]
    return len(items) == 2 and len(numbers) == 1 and any(all(map(_is_label, row)) for row in rows)


def _single_pairs(items: list[Value]) -> list[tuple[Value, Value]]:
    """Return the pairs of ``[{"XI": 1}, {"IZ": 2}]``."""
    pairs = [item.pairs[0] for item in items if isinstance(item, Fields) and len(item.pairs) == 1]
    return pairs if len(pairs) == len(items) else []


def _is_mapping(fields: Fields) -> bool:
    pairs = [pair for pair in fields.pairs[:_SAMPLE] if not _describes(pair)]
    scalar = all(is_number(as_cell(item, "").text) or isinstance(item, Text) for _, item in pairs)
    return scalar and _mostly([key for key, _ in pairs], _is_label)


def _describes(pair: tuple[Value, Value]) -> bool:
    """Return whether an entry among a mapping's terms is about them and not one of them."""
    key, value = pair
    if not isinstance(key, Text) or not key.text or _is_label(key):
        return False
    is_prose = isinstance(value, Text) and not is_number(value.text) and not key.text.isupper()
    return is_prose or bool(_DESCRIPTIVE_KEY.fullmatch(column_name(key.text)))


def _parallel_arrays(fields: Fields) -> list[tuple[str, list[Value]]]:
    lists = [(name, values) for name, values in named_lists(fields) if name not in _GRAPH_KEYS]
    labels = [(name, values) for name, values in lists if _mostly(values, _is_label)]
    if len(labels) != 1:
        return []
    others = [(name, values) for name, values in lists if values is not labels[0][1]]
    for key, value in fields.pairs:  # As in "coeffs": {"real": [...], "imag": [...]}.
        if isinstance(key, Text) and isinstance(value, Fields) and value.get("real", "re"):
            others += named_lists(value)
    length = len(labels[0][1])
    named = [(name, values) for name, values in others if names_coefficients(name)]
    unnamed = [pair for pair in others if len(pair[1]) == length and _mostly(pair[1], _is_scalar)]
    extra = [
        (name, values)
        for name, values in others
        if IMAGINARY_NAME.fullmatch(name)
        or (QUBITS_NAME.fullmatch(name) and _mostly(values, lambda v: isinstance(v, Items)))
    ]
    chosen = dict([*labels, *(named or unnamed), *extra])
    return list(chosen.items()) if len(chosen) > 1 else []


def _is_scalar(value: Value) -> bool:
    return is_number(as_cell(value, "").text)


def as_cell(value: Value, name: str) -> Text:
    """Spell a complex number's parts as ``(re, im)`` and a list of factors as ``[Z0 X2]``."""
    if isinstance(value, Text):
        return Text("", value.line) if value.text in NULLS else value
    if _FACTORS.fullmatch(text := spelled(value)):
        factors = zip(re.findall("(?i)[IXYZ]", text), re.findall("[0-9]+", text), strict=True)
        return Text(f"[{' '.join(map(''.join, factors))}]", value.line)
    if isinstance(value, Items):
        return Text(text, value.line)
    if isinstance(value, Fields) and len(value.pairs) <= 3:
        if (wrapped := value.get("value")) is not None and value.get("type") is not None:
            return as_cell(wrapped, name)  # Qiskit Runtime's encoder.
        real, imaginary = value.get("real", "re"), value.get("imag", "im", "imaginary")
        if real and len(value.pairs) == 1 + bool(imaginary) + bool(value.get("complex")):
            return Text(f"({spelled(real)}, {spelled(imaginary) if imaginary else 0})", value.line)
    return Text("(?)", value.line)


def _read_items(items: list[Value]) -> list[Term]:
    return _read_rows(tabulate([_without_qubit_list(item) for item in items], as_cell))


def _without_qubit_list(item: Value) -> Value:
    """Turn ``("ZX", [0, 2], 0.5)`` into ``("Z0 X2", 0.5)``."""
    if isinstance(item, Items) and len(item.items) == 3:
        label, qubits, coefficient = item.items
        if isinstance(label, Text) and isinstance(qubits, Items):
            return Items([on_qubits(label, as_cell(qubits, "qubits").text), coefficient], item.line)
    return item


def _read_mapping(fields: Fields) -> list[Term]:
    pairs = [pair for pair in fields.pairs if not _describes(pair)]
    rows = [[Text(as_cell(k, "").text or "[]", k.line), as_cell(v, "")] for k, v in pairs]
    return _read_rows(Table(["label", "coefficient"], rows))


def _read_call(call: Call) -> list[Term]:
    data = call.arguments[0] if call.arguments else call.keywords.get("data", "obj", "primitive")
    second = call.arguments[1] if len(call.arguments) > 1 else None
    if "PauliSumOp" in call.name:
        scale = second or call.keywords.get("coeff") or Text("1", call.line)
        factor = read_numbers([as_cell(scale, "")], "coefficient")[0]
        terms = _read_call(data) if isinstance(data, Call) else _read_list(data, call)
        return [Term(word, factor * value, line) for word, value, line in terms]
    if call.name.endswith(("from_list", "from_sparse_list")):
        if second is not None:
            call.keywords.pairs.append((Text("num_qubits", second.line), second))
        return _read_list(data, call)
    labels: list[Value] | None = [data] if isinstance(data, Text) else entries(data)
    if not labels or not call.name.endswith("SparsePauliOp"):
        raise Refusal(f"{quote(call.name)} is not given a list of labels", call.line)
    given = second or call.keywords.get("coeffs")
    values: list[Value] | None = [given] if isinstance(given, Text) else entries(given)
    if given is None:
        values = [Text("1", call.line)] * len(labels)
    return _read_rows(zip_columns([("labels", labels), ("coeffs", values or [])], as_cell))


def _read_list(data: Value | None, call: Call) -> list[Term]:
    if not (items := entries(data)):
        raise Refusal(f"{quote(call.name)} is not given a list of terms", call.line)
    return _read_items(items)


def _without_phase(text: str) -> tuple[str, complex]:
    """Split Qiskit's ``-iXY`` into ``XY`` and ``-1j``."""
    if match := re.fullmatch(r"([+-]?)(i?)([IXYZ]+)", text):
        return match[3], (-1 if match[1] == "-" else 1) * (1j if match[2] else 1)
    return text, 1


def _read_rows(table: Table) -> list[Term]:
    phases: list[complex] = []
    for row in table.rows:
        phases.append(1)
        for index, (text, line) in enumerate(row):
            if text.endswith(("I", "X", "Y", "Z")) and text[0] in "+-i":
                label, phases[-1] = _without_phase(text)
                row[index] = Text(label, line)
    terms = read_table(table)
    if all(phase == 1 for phase in phases):
        return terms
    if len(terms) != len(phases) or any(len(row) > 2 for row in table.rows):
        raise Refusal("a label has a sign or a phase: move it to the coefficient", terms[0].line)
    return [Term(t.word, t.coefficient * p, t.line) for t, p in zip(terms, phases, strict=True)]
