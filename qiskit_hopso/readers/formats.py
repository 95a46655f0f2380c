"""What a text shows before it is parsed: its format, and whether it has too many terms or edges."""

import re
from itertools import islice

from .molecules import molecule_format
from .pauli.titles import shape
from .refusal import MAX_EDGES, MAX_TERMS, MOST_TITLES, Refusal, check_limit
from .source import without_comments

_HEAD = 100_000
# The marks of the files that hold a `Program`.
_PROGRAMS = {
    "LP": r"(?im)\A(?:[ \t]*(?:\\.*)?\n)*[ \t]*(?:min|max)(?:imi[sz]e|imum)?\b(?:[ \t]+obj\w*:|"
    r"(?s:.*?)^[ \t]*(?:subject +to|such +that|s\.?t\.?|bounds?|binar(?:y|ies)|end)[ \t]*$)"
    r"|^[ \t]*(?:min|max)imi[sz]e[ \t]*$",
    "qbsolv": r"(?im)^[ \t]*p[ \t]+qubo\b",
    "dimod": r"(?im)^[ \t]*#.*\bvartype *[=:]",
    "QOBLIB": r"(?im)^[ \t]*#[ \t]*(?:ObjectiveOffset|Vars[ \t]+Non-zeros)\b",
    "JSON": r"""(?i)["']qubo(?:[ _]?matrix)?["']\s*:\s*[\[{]|^\s*qubo\s*=""",
}
_GRAPH, _LP = "save a list of edges or GraphML", "save it in CPLEX's LP format"
_MOLECULE = "save the geometry as XYZ"
_UNREAD = {
    "Graphviz": (
        r"(?i)^(?:strict +)?(?:di)?graph\b[^\n{]*\s*\{(?![\s(]*[\"'\w]+\"?\s*[:,])",
        _GRAPH,
    ),
    "Pajek": (r"(?i)^\*vertices\b", _GRAPH),
    "GEXF": (r"<gexf\b", _GRAPH),
    "LEDA": (r"^LEDA\.GRAPH", _GRAPH),
    "graph6 or sparse6": (r"\A>>(?:di)?(?:graph|sparse)6<<", _GRAPH),
    "TSPLIB": (r"^(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION", _GRAPH),
    "SteinLib": (r"(?i)^SECTION +Graph", _GRAPH),
    "UCINET DL": (r"(?i)\Adl\b[\s,]*n *=", _GRAPH),
    "DIMACS CNF": (r"(?i)^p +w?cnf\b", "write its clauses as a QUBO or an LP file"),
    "MPS": (r"^ROWS\s+N\s", _LP),
    "lp_solve": (r"(?i)^(?:min|max)\w*:.*;", _LP),
    "OPB": (r"\A\* *#variable=", _LP),
    "QPLIB": (r"\AQPLIB_", _LP),
    "dimod's JSON": (r'"(?:BinaryQuadraticModel|quadratic_biases)"', "use dimod's coo.dump"),
    "Molden": (r"(?i)^\[Molden Format\]", _MOLECULE),
    "MOL or SDF": (r"^[ 0-9]{6,}V[23]000", _MOLECULE),
    "PDB": (r"^(?:ATOM  |HETATM)[ 0-9]{5} ", _MOLECULE),
    "OpenQASM": (r"^OPENQASM\b", "it holds a circuit, for --ansatz"),
}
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


def program_format(text: str) -> str | None:
    """Return the dialect that the text is marked as, if it holds a QUBO or an LP problem."""
    return next((name for name, mark in _PROGRAMS.items() if re.search(mark, text[:_HEAD])), None)


def check_readable(text: str) -> None:
    """Refuse a known format that is not read, and a text with too many terms or edges."""
    if molecule := molecule_format(text):
        raise Refusal(
            f"this is a molecule in the format {molecule}: use vqe or load_hamiltonian, "
            "and give them a file and not a pipe"
        )
    for name, (signature, advice) in _UNREAD.items():
        if re.search(signature, text[:_HEAD], re.MULTILINE):
            raise Refusal(f"this is a file in the format {name}, which is not read here: {advice}")
    check_count(text)


def check_count(text: str) -> None:
    """Refuse a text that has too many of what its last lines hold. Counting takes no memory."""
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
