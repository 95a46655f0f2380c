"""Turn the shapes that JSON gives a table into a `Table`: rows, records or parallel arrays."""

import re
from collections.abc import Callable, Sequence

from .literal import NULLS, Fields, Items, Value, spelled
from .numerals import is_number, parse_number, whole
from .refusal import Refusal, quote, skip
from .source import Text
from .table import Row, Table, column_name

# Spells a value, which may be nested, as one cell of the named column.
AsCell = Callable[[Value, str], Text]
# Counts and reference values, which are surely no part of a sum.
_ABOUT = re.compile(
    r"(n|num |n |number of )?(qubits|terms|paulis|nodes|vertices|spins|edges|electrons|orbitals|)"
    r"|name|charge|spin|hartree fock state|(ground|exact|fci|hf|hartree fock) energy"
)


def entries(value: Value | None) -> list[Value] | None:
    """Return a list's items, or those of pandas' ``{"0": a, "1": b}``."""
    if isinstance(value, Fields) and value.pairs:
        numbered = all(isinstance(key, Text) and key.text.isdigit() for key, _ in value.pairs)
        return [item for _, item in value.pairs] if numbered else None
    return value.items if isinstance(value, Items) else None


def tabulate(items: Sequence[Value], as_cell: AsCell) -> Table:
    """Return the table of a list of lists, or of a list of records."""
    if not isinstance(items[0], Fields):
        rows = []
        for item in items:
            if not isinstance(item, Items) or not item.items:
                raise Refusal("this entry is not a list of values, as the others are", item.line)
            rows.append([as_cell(value, "") for value in item.items])
        return Table(None, rows)

    names: dict[str, Text] = {}
    records = []
    for item in items:
        if not isinstance(item, Fields) or not item.pairs:
            raise Refusal("this entry is not a record, as the others are", item.line)
        record = {}
        for key, value in item.pairs:
            name = column_name(spelled(key))
            if name in record:
                raise Refusal(f"{quote(spelled(key))} is given twice", key.line)
            record[name] = names[name] = as_cell(value, name)
        if len(names) > 100:
            raise Refusal("the records do not have the same keys", item.line)
        records.append((record, Text("", item.line)))
    return Table([*names], [[cells.get(name, blank) for name in names] for cells, blank in records])


def zip_columns(columns: Sequence[tuple[str, list[Value]]], as_cell: AsCell) -> Table:
    """Return the table of named lists, which must be equally long."""
    first_name, first = columns[0]
    for name, values in columns:
        if len(values) != len(first):
            raise Refusal(
                f"{quote(first_name)} has {len(first)} entries but {quote(name)} has "
                f"{len(values)}: one of them is truncated",
                (values or first)[-1].line,
            )
    cells = [[as_cell(value, name) for value in values] for name, values in columns]
    rows: list[Row] = [list(row) for row in zip(*cells, strict=True)]
    return Table([name for name, _ in columns], rows)


def named_lists(fields: Fields) -> list[tuple[str, list[Value]]]:
    """Return the mapping's lists, with their keys."""
    return [
        (column_name(key.text), values)
        for key, value in fields.pairs
        if isinstance(key, Text) and (values := entries(value)) is not None
    ]


def skip_all(pairs: Sequence[tuple[Value, Value]]) -> None:
    """Pass over these entries of a mapping. A weight or a constant may be among them."""
    for key, value in pairs[:100]:
        name, is_blank = spelled(key), isinstance(value, Text) and not parse_number(value.text)
        if not (is_blank or (name and _ABOUT.fullmatch(column_name(name)))):
            skip(f"{name}: {spelled(value)}".removeprefix(": "), value.line)


def declared_count(fields: Fields, *things: str) -> tuple[int, int] | None:
    """Return a count such as ``num_qubits``, and its line, if the mapping states one."""
    prefixes = ("num ", "n ", "n", "number of ", "")
    names = {prefix + thing for thing in things for prefix in prefixes}
    for key, value in fields.pairs:
        if isinstance(key, Text) and isinstance(value, Text) and column_name(key.text) in names:
            count = whole(value.text.removesuffix(".0"))
            if count is not None:
                return count, value.line
            if value.text not in NULLS and is_number(value.text):
                raise Refusal(f"{quote(key.text)} is no count: {quote(value.text)}", value.line)
    return None
