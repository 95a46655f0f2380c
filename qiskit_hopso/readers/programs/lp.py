"""LP files, read by HiGHS."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ...problems.programs.feasibility import Constraints
from ...problems.programs.program import Program, check_size, integer_program
from ...run.arrays import Floats
from ..refusal import Refusal
from ..source import line_at, line_breaks

_COMMENT = re.compile(r"\\\*(?s:.*?)\*\\|\\.*")
_CONSTRAINTS = re.compile(r"(?im)^\s*(?:subject\s+to|such\s+that|s\.?t\.?)(?!\S)")
_BINARIES = re.compile(
    r"(?ims)^\s*bin(?:ary|aries)?\s(.*?)^\s*(?:gen(?:erals?)?|integers?|semis?|bounds?|end)\b"
)
_PRODUCTS = re.compile(r"\[[-+\s0-9.]*([^\s*^]+)[^\[\]]*\]")
# Gurobi writes names such as x[0,1]. HiGHS takes braces in a name, but no square brackets.
_INDEXED = re.compile(r"(?<![\w.])[^\W\d][\w.]*(?:\[[\w,.]+\])+\w*")
_BRACES = str.maketrans("[]", "{}")


def parse_lp(text: str) -> Program:
    """Return the problem that a file in CPLEX's LP format states."""
    text = _COMMENT.sub(line_breaks, text)
    spelled = {name.translate(_BRACES): name for name in set(_INDEXED.findall(text))}
    text = _INDEXED.sub(lambda name: name[0].translate(_BRACES), text)
    # HiGHS stops at a quadratic constraint. Without it, the variables can be judged first.
    start = found.end() if (found := _CONSTRAINTS.search(text)) else len(text)
    product = _PRODUCTS.search(text, start)
    rest = _PRODUCTS.sub(lambda each: each[1] + line_breaks(each), text[start:])
    model = _read_model(text[:start] + rest, strict=product is None)

    lp, size = model.lp_, model.lp_.num_col_
    check_size(size, lp.num_row_)
    kinds = [kind.name for kind in lp.integrality_] or [""] * size
    names = [spelled.get(name, name) for name in lp.col_names_]
    binaries = set(" ".join(_BINARIES.findall(text)).split())
    for name, kind, low, high in zip(names, kinds, lp.col_lower_, lp.col_upper_, strict=True):
        if "Semi" in kind:
            raise Refusal(f"the variable {name!r} is semi-continuous, which QAOA does not take")
        # Solvers differ on which of the two wins.
        if name.translate(_BRACES) in binaries and (low < 0 or high > 1):
            raise Refusal(f"the variable {name!r} is binary, but its bounds go beyond 0 and 1")
    # HiGHS keeps one triangle of the Hessian H in x @ H @ x / 2.
    triangle = _dense(model.hessian_, size, size)
    program = integer_program(
        names,
        is_integer=[kind == "kInteger" for kind in kinds],
        bounds=(lp.col_lower_, lp.col_upper_),
        objective=(triangle - np.diag(triangle.diagonal()) / 2, np.array(lp.col_cost_), lp.offset_),
        sign=lp.sense_.value,
        constraints=Constraints(
            [spelled.get(name, name) for name in lp.row_names_],
            _dense(lp.a_matrix_, lp.num_row_, size),
            np.array(lp.row_lower_),
            np.array(lp.row_upper_),
        ),
    )
    if product:
        line = line_at(text, product.start())
        raise Refusal("this constraint is quadratic: QAOA takes only linear ones", line)
    return program


def _read_model(text: str, *, strict: bool) -> Any:
    """Return the model. If `strict`, refuse also what HiGHS would leave out with a warning."""
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    complaints: list[str] = []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # The least that it allows.
    grave = [highspy.HighsLogType.kError, *[highspy.HighsLogType.kWarning] * strict]

    def collect(event: Any) -> None:
        if event.data_out.log_type in grave and "coefficients are summed" not in event.message:
            complaints.append(event.message)

    highs.cbLogging.subscribe(collect)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.lp")  # HiGHS goes by the name, and reads only UTF-8.
        path.write_bytes(text.encode())
        status = highs.readModel(str(path))
    if complaints or status == highspy.HighsStatus.kError:
        complaint = "".join(complaints[:1]).replace(str(path), "the file")
        cause = complaint.partition("\n")[0].partition(":")[2].strip()[:200]
        line = re.search(r"--> the file:([0-9]+)", complaint)
        advice = "".join(f"; {hint}" for hint in re.findall(r"= help: (.{1,150})", complaint))
        raise Refusal(f"invalid LP file: {cause}{advice}", int(line[1]) if line else None)
    return highs.getModel()


def _dense(matrix: Any, *shape: int) -> Floats:
    """Return one of HiGHS's matrices, which it stores by columns."""
    if not len(matrix.value_):
        return np.zeros(shape)
    return np.asarray(csc_array((matrix.value_, matrix.index_, matrix.start_), shape).toarray())
