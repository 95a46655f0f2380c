"""The signatures of the formats that hold a QUBO or an LP problem, or that are not read."""

import re

from .counting import check_count
from .molecules import molecule_format
from .refusal import Refusal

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
