"""Count a long text's terms or edges, which takes no memory and far less time than parsing."""

import re
from itertools import islice

from .pauli.titles import shape
from .refusal import MAX_EDGES, MAX_TERMS, MOST_TITLES, check_limit
from .source import without_comments

# One for each term: a label, or the last factor of a product in any spelling, or an empty product.
_TERM = re.compile(
    r"""(?<![\w"'])(?:[IXYZ]+|[ixyz]{2,})\b(?![ ]*[(\[^@]) | ["'][IXYZ]{2,}["']
    | ["'][IXYZ]["'] (?: \s*\} | \s*[)\]],?\s*[)\]] | \s*: | ,\s*[-(\[0-9] )
    | [IXYZ] (?: _?[0-9]+\b | \([^()]*\)\)? | \(q\([^()]*\)\) | q?\[[0-9]+\] )
        (?! \)?[ ]*[@*^,]?[ ]*(?:qml\.)?(?:Pauli)?[IXYZ][_0-9(\[q] )
    | [\[(,]\s*\{\}, | \[\][ ]\+ | \(\): | "string":[ ]\[\]""",
    re.VERBOSE,
)
# One for each edge: a line that starts with two cells, or a row or a record in any markup.
_EDGES = (
    re.compile(r"""(?m)^[ \t]*(?![cpn] )[\w"'-][^\s,;|]*(?<![:=])[ \t,;|]+[\w"'(-].*(?<![,\[])$"""),
    re.compile(r"""[\[(]\s*[\w"'.-]+,\s*[\w"'.-]+\s*[,\])]"""),
    re.compile(r"""\bsource\b["']?[ :=]|["'](?:u|from|src)["']:"""),
)


def check_count(text: str) -> None:
    """Refuse a text that has too many of what its last lines hold."""
    if len(text) < 4 * min(MAX_TERMS, MAX_EDGES):
        return
    text = without_comments(text)
    head, tail = (part.split("\n") for part in (text[:2000], text[-5000:]))
    usual = set(map(shape, tail))
    titles = "\n".join(line for line in head[:-1][:MOST_TITLES] if shape(line) not in usual)

    def count(mark: re.Pattern[str], limit: int) -> int:
        skipped = len(mark.findall(titles))
        return sum(1 for _ in islice(mark.finditer(text), skipped, skipped + limit + 1))

    if _TERM.search(text, len(text) - 5000):
        check_limit(count(_TERM, MAX_TERMS), MAX_TERMS, "terms")
    elif mark := next((m for m in _EDGES[::-1] if m.search(text, len(text) - 5000)), None):
        check_limit(count(mark, MAX_EDGES), MAX_EDGES, "edges")
