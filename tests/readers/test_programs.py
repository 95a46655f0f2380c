"""QUBO and LP files."""

import itertools

import numpy as np
import pytest
from docplex.mp.model import Model
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_optimization import QuadraticProgram
from qiskit_optimization.translators import to_docplex_mp

from qiskit_hopso import InputError
from qiskit_hopso.problems.costs import as_cost
from qiskit_hopso.problems.programs.program import Program
from qiskit_hopso.quantum import read_graph, read_hamiltonian, read_problem
from qiskit_hopso.readers import read_cost

BITS = np.array(list(itertools.product((0, 1), repeat=3)), dtype=float)
VALUES = [-3 * a - 2 * b + c + 4 * a * b - 5 * b * c for a, b, c in BITS]
ROWS = "0 0 -3\n1 1 -2\n2 2 1\n0 1 4\n1 2 -5\n"
HALVES = "3 5\n1 1 -3\n2 2 -2\n3 3 1\n1 2 2\n2 3 -2.5\n"
BINARY = "\nBinary\n x y\nEnd\n"

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("name", "names", "offset"),
    [
        ("qubo_qbsolv.qubo", "012", 0),
        ("qubo_comments.qubo", "012", 0),
        ("qubo_dimod.coo", "012", 0),
        ("qubo_symmetric.qs", "123", 2),
        ("qubo_docplex.lp", "abc", 2),
        ("qubo_zimpl.lp", ["y#1", "y#2", "y#3"], 2),
    ],
)
def test_a_marked_file_is_known_by_its_content(save, samples, name, names, offset):
    path = save((samples / "cases" / name).read_bytes())
    program = read_problem(path)
    assert list(program.names) == list(names)
    assert program.sign * program.values(BITS) - offset == pytest.approx(VALUES)
    for reader in (read_graph, read_hamiltonian, lambda path: read_problem(path, kind="graph")):
        with pytest.raises(InputError, match="holds a"):
            reader(path)


@pytest.mark.parametrize(
    ("text", "kind", "offset"),
    [
        (ROWS, "qubo", 0),
        ("i;j;value\n" + ROWS.replace(" ", ";"), "qubo", 0),
        ("# offset = -1.5\n" + ROWS, "qubo", -1.5),
        ("{(0, 0): -3, (1, 1): -2, (2, 2): 1, (0, 1): 1, (1, 0): 3, (1, 2): -5}", "qubo", 0),
        ("-3 4 0\n0 -2 -5\n0 0 1\n", "qubo", 0),
        ("[[-3.  1.  0.]\n [ 3. -2. -4.]\n [ 0. -1.  1.]]", "qubo", 0),
        ('{"Q": [[-3, 2, 0], [2, -2, -2.5], [0, -2.5, 1]], "offset": 7}', "qubo", 7),
        ('{"qubo": {"a,a": -3, "a,b": 4, "b,b": -2, "b,c": -5, "c,c": 1}}', None, 0),
        (
            "Q = {('a', 'a'): -3, ('b', 'b'): -2, ('c', 'c'): 1,\n('a', 'b'): 4, ('b', 'c'): -5}",
            "qubo",
            0,
        ),
        (HALVES, "symmetric-qubo", 0),
        ("-3 2 0\n2 -2 -2.5\n0 -2.5 1\n", "symmetric-qubo", 0),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 " + HALVES, "qubo", 0),
        ("# Vars Non-zeros\n" + HALVES, "qubo", 0),
        ("c\nc offset 4\nP QUBO 0 9 3 2\n" + ROWS, None, 4),
    ],
)
def test_spelling(save, text, kind, offset):
    assert read_problem(save(text), kind=kind).values(BITS) - offset == pytest.approx(VALUES)


@pytest.mark.parametrize(("name", "text"), [("a.qubo", ROWS), ("a.QS", HALVES)])
def test_the_name_marks_a_file_too(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_problem(tmp_path / name).values(BITS) == pytest.approx(VALUES)


def test_spins(save):
    program = read_problem(save("# vartype=SPIN\n" + ROWS))
    spins = 2 * BITS - 1
    expected = [-3 * a - 2 * b + c + 4 * a * b - 5 * b * c for a, b, c in spins]
    assert program.values(spins) == pytest.approx(expected)
    assert program.optimum() == min(expected)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("p qubo 0 3 3 3\n" + ROWS, None, "line 1: .*6 entries.*truncated"),
        ("p qubo 0 2 3 2\n" + ROWS, None, "line 4: '2' is not a number from 0 to 1"),
        ("p qubo 3 3 2\n" + ROWS, None, "line 1: expected 'p qubo 0"),
        ("p qubo 0 3 3 2\n" + ROWS, "symmetric-qubo", "qbsolv"),
        ("# Vars Non-zeros\n" + HALVES[:-9], None, "truncated"),
        ("# ObjectiveOffset many\n" + HALVES, None, "line 1: the offset 'many'"),
        ("# offset 1\n# offset 2\n" + ROWS, "qubo", "line 2: .*twice"),
        ("# vartype=INTEGER\n" + ROWS, None, "BINARY or SPIN"),
        ("# vartype=BINARY\n0 0 1\n0 1\n", None, "line 3: .*two variables and a value"),
        ("0 1 2\n1 0 3\n", "symmetric-qubo", "not symmetric"),
        ("0 1 1e308\n0 1 1e308\n", "qubo", "finite"),
        ("".join(f"{i} {i} 1\n" for i in range(501)), "qubo", "too many variables"),
        ('{"type": "BinaryQuadraticModel"}', None, "dimod's JSON"),
        (ROWS, "potts", "kind must be"),
        ("min\n x + z" + BINARY, None, "'z' is continuous"),
        ("min\n x\nst\n x + [ z^2 - y * x ] <= 1" + BINARY, None, "'z' is continuous"),
        ("min\n x\nst\n\n c: x + [ y * x ] <= 1" + BINARY, None, "line 5: .*quadratic"),
        ("min\n x\nGeneral\n x\nEnd", None, "'x' needs a lower and an upper bound"),
        ("min\n x\nBounds\n 0.2 <= x <= 0.8\nGeneral\n x\nEnd", None, "'x' has no whole value"),
        ("min\n x\nBounds\n 1 <= x <= 3\nSemi\n x\nEnd", None, "'x' is semi-continuous"),
        ("min\n x\nst\n x + y + 1 >= 2" + BINARY, None, "line 4: .*move the constant"),
        ("min\n x\nst\n x = 1 -> y = 1" + BINARY, None, "line 4: .*indicator"),
        ("min\n x\nBounds\n y <= 5" + BINARY, None, "'y' is binary, but"),
        ("min\n 1,5 x + y" + BINARY, None, "line 2: invalid LP"),
        ("Minimize\n x + y\nBinary\n x", None, "`end`"),
        ("min\n x + y" + BINARY, "graph", "holds an LP"),
    ],
)
def test_refusal(save, capfd, text, kind, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_problem(save(text), kind=kind)
    assert "\n" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("body", "optimum"),
    [
        ("3 a + 2 b\nst\n a + b + 2 a <= 3\nBinary\n a b", 3),
        ("3 a + 2 b + 4 k\nst\n a + b + k <= 3\n 2 k = 4\nBinary\n a b", 11),
        ("3 a + 2 b + 4 k\nst\n a + b <= 1\n k >= 1\n 3 k <= 3\nBinary\n a b", 7),
        ("z\nst\n z - 3 a - 2 y = 1\n y - b = 0\n z <= 5\nBinary\n a b", 4),
        ("[ 2 z^2 ] / 2\nst\n z + 3 a - 2 b = 1\nBounds\n -5 <= z <= 2\nBinary\n a b", 4),
        ("a + 2 b\nst\n a + b <= 4\n b - a <= 1\nGeneral\n a b", 6),
        ("- a\nst\n a - b >= -2.5\nBounds\n -inf <= a <= 1\nBinary\n b\nGeneral\n a", 2),
    ],
)
def test_what_the_constraints_settle(save, body, optimum):
    assert read_problem(save(f"Maximize\n {body}\nEnd\n")).optimum() == pytest.approx(optimum)


def test_bounds_that_nothing_meets_are_infeasible(save):
    for rows in ("a + b <= -1", "3 a <= 2\n 3 a >= 1\n b <= 1"):
        with pytest.raises(InputError, match="the problem is infeasible"):
            as_cost(read_problem(save(f"Maximize\n a + b\nst\n {rows}\nGeneral\n a b\nEnd\n")))


@pytest.mark.parametrize("seed", range(10))
def test_docplexs_ranges(save, seed):
    rng, model = np.random.default_rng(seed), Model()
    variables, gains = model.binary_var_list(3), rng.integers(1, 9, 3)
    rows = rng.choice([-2, 0.5, 1, 3], (2, 3))
    low = rows @ BITS[seed % 8] - rng.choice([0, 0.25, 1], 2)
    high = low + 1.5
    model.maximize(model.dot(variables, gains))
    for row, start, end in zip(rows, low, high, strict=True):
        model.add_range(start, model.dot(variables, row), end)
    program = read_problem(save(model.export_as_lp_string()))
    feasible = ((low <= BITS @ rows.T) & (high >= BITS @ rows.T)).all(axis=1)
    assert program.feasible(BITS).tolist() == feasible.tolist()
    operator = as_cost(program, penalty=100, keep_choices=False).operator
    lowest = operator.to_matrix(sparse=True).diagonal().real.reshape(-1, 8).min(axis=0)
    lowest = lowest[(BITS @ [1, 2, 4]).astype(int)]
    assert lowest[feasible] == pytest.approx(-(BITS @ gains)[feasible])
    assert (lowest[~feasible] > 50).all()


def test_gurobis_names_and_constant(save):
    text = (
        "\\* a model *\\\r\nMAXIMIZE\r\n x[0,1] + 2 x[1,0] - 3 Constant + [ 4 x[0,1] * n ] / 2\r\n"
        "SUBJECT TO\r\n cap[0]: x[1,0] + n + Constant <= 4\r\nBOUNDS\r\n -1 <= n <= 5\r\n"
        " Constant = 1\r\nBINARIES\r\n x[0,1] x[1,0]\r\nGENERALS\r\n n\r\nEND\r\n"
    )
    program = read_problem(save(text.encode("utf-16")))
    assert (program.names, program.constraints.names) == (["x[0,1]", "x[1,0]", "n"], ["cap[0]"])
    assert program.optimum() == 1 - 3 + 2 * 3


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_what_docplex_writes_has_the_models_values(save, seed):
    rng, model = np.random.default_rng(seed), QuadraticProgram()
    model.binary_var_list(3, "b")
    model.integer_var(-2, 3, "n")
    objective = rng.choice([model.minimize, model.maximize])
    objective(round(rng.normal(), 2), rng.integers(1, 9, 4) / 4, rng.integers(-9, 9, (4, 4)) / 2)
    for sense in ("<=", ">=", "==")[: rng.integers(4)]:
        model.linear_constraint(rng.choice([-2, -1, 0.5, 1], 4), sense, int(rng.integers(-1, 2)))
    program = read_problem(save(to_docplex_mp(model).export_as_lp_string()))
    assert program.names == [variable.name for variable in model.variables]
    assert program.sign == model.objective.sense.value
    points = rng.integers([0, 0, 0, -2], [2, 2, 2, 4], (20, 4)).astype(float)
    assert program.values(points) == pytest.approx(list(map(model.objective.evaluate, points)))
    assert program.feasible(points).tolist() == list(map(model.is_feasible, points))


def test_mangled_samples_give_a_problem_or_one_line(save, samples, recwarn):
    rng = np.random.default_rng(0)
    texts = [path.read_text() for path in sorted((samples / "cases").iterdir())]
    pieces = [*'[](){},:"#\\\n  -+*.01qc<', "", "", "nan", "1e999"]
    messages = []
    for _ in range(1500):
        text = texts[rng.integers(len(texts))]
        start = rng.integers(len(text) + 1)
        text = text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 1, 5, 50]) :]
        try:
            problem = read_cost(save(text), rng.choice([None, None, "qubo"]))
        except InputError as error:
            messages.append(str(error))
        else:
            assert not isinstance(problem, Program) or np.isfinite(problem.quadratic).all()
    assert all(message.isprintable() for message in messages)


@pytest.mark.parametrize(
    ("text", "nodes"),
    [("x1 x2 3\nx2 x3 1\n", ["x1", "x2", "x3"]), ("X1 X2\nX2 Y1\n", ["X1", "X2", "Y1"])],
)
def test_for_qaoa_nodes_may_look_like_operators(save, text, nodes):
    with pytest.warns(UserWarning, match="read as a graph"):
        assert read_cost(save(text)).nodes() == nodes


def test_for_qaoa_z_terms_are_no_edges(save):
    assert read_cost(save("Z0 Z1 3\nZ1 Z2 1\n")).operator.to_list() == [("IZZ", 3), ("ZZI", 1)]
    assert read_cost(save("Z0 Z1 3\nZ1 Z2 1\n"), "graph").num_nodes() == 3
    for text, cause in [("ZZ 1\nXX 2\n", "use vqe"), ("ZZ 1\nZQ 2\n", "not a Pauli label")]:
        with pytest.raises(InputError, match=cause):
            read_cost(save(text))
