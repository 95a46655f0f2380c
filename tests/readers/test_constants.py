"""Nothing in a file is dropped: constants, node weights, Ising models and dense matrices."""

import itertools
import json

import networkx
import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp, random_hermitian

from qiskit_hopso import InputError
from qiskit_hopso.quantum import QAOASolver, read_graph, read_hamiltonian, read_problem
from qiskit_hopso.readers import read_cost

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TERMS = "XZ 1\nZZ 0.5\n"
PAIRS = '[["XZ", 1], ["ZZ", 0.5]]'
# Row i is the basis state i, in which a set bit is the spin -1.
SPINS = np.array(list(itertools.product((1, -1), repeat=3)))[:, ::-1]
ENERGIES = np.array([0.5 * a - b + 0.25 * c + 1.5 * a * b - 2 * b * c for a, b, c in SPINS])
H, J = "[0.5, -1, 0.25]", "[[0, 1, 1.5], [1, 2, -2]]"
H_MAP, J_MAP = "{0: 0.5, 1: -1, 2: 0.25}", "{(0, 1): 1.5, (1, 2): -2}"
ROWS = "0 1 1.5\n1 2 -2\n"


def terms(hamiltonian):
    return dict(hamiltonian.operator.to_list())


def energies(model):
    return model.operator.to_matrix().diagonal().real


@pytest.mark.parametrize(
    "text",
    [
        "Offset: -2.5\n" + TERMS,
        TERMS + "offset = -2.5\n",
        TERMS + "Energy shift -2.5 Ha\n",
        "Constant term (Ha): -2,5\n" + TERMS,
        "constant: -2.5\n1 XZ\n0.5 ZZ\n",
        "# offset -2.5\n" + TERMS,
        "# n=2 offset=-2.5 seed=7\n" + TERMS,
        "Ising model with offset -2.5\n" + TERMS,
        "offset: np.float64(-2.5)\nIsing Hamiltonian:\n1.0 * XZ\n+ 0.5 * ZZ\n",
        "offset: -2.5\nSparsePauliOp(['XZ', 'ZZ'],\n coeffs=[1. +0.j, 0.5+0.j])\n",
        "pauli,coeff\nXZ,1\nZZ,0.5\noffset,-2.5\n",
        '"Offset";"-2,5";;\nXZ;1\nZZ;0,5\n',
        "1 XZ\n0.5 ZZ\n-2.5 offset\n",
        "Offset:,-2.5\nXZ,1\nZZ,0.5\n",
        "offset\t-2.5\nXZ\t1\nZZ\t0.5\n",
        "| term | value |\n|---|---|\n| XZ | 1 |\n| ZZ | 0.5 |\n| offset | -2.5 |\n",
        "Offset: -1.5\nII -1\n" + TERMS,
        '{"offset": -2.5, "terms": ' + PAIRS + "}",
        '{"terms":' + PAIRS + ',"energyShift":"-2.5"}',
        '{\n "constant": -2.5,\n "terms": ' + PAIRS + "\n}",
        '{"XZ": 1, "constant_offset": -2.5, "ZZ": 0.5}',
        '{"model": {"terms": ' + PAIRS + '}, "identity_coefficient": -2.5}',
        f"H = {PAIRS}\noffset = -2.5\n",
    ],
)
def test_an_offset_is_added(save, text):
    for reader in (read_hamiltonian, read_problem):
        hamiltonian = reader(save(text))
        assert terms(hamiltonian) == {"XZ": 1, "ZZ": 0.5, "II": -2.5}
        assert hamiltonian.ambiguous_constant is None


def test_the_offset_that_qiskit_returns_beside_a_cost_is_added(save):
    text = repr((SparsePauliOp(["IZ", "ZZ"], [1, 0.5]), np.float64(-2.5)))
    assert terms(read_cost(save(text))) == {"IZ": 1, "ZZ": 0.5, "II": -2.5}


@pytest.mark.parametrize(
    "text",
    [
        '{"nuclear_repulsion_energy": 0.7, "terms": [["ZZ", 1], ["II", 2]]}',
        '{"H": {"ZZ": 1, "II": 2}, "e_nuc": 0.7, "about": {"nuclearRepulsion": 0.7}}',
        '{"ZZ": 1, "II": 2, "nuclear_repulsion": 1.0, "frozen_core_energy": -0.3}',
        "Nuclear repulsion: 0.7\nZZ 1\nII 2\n",
        "ZZ 1\nII 2\nNuclear repulsion energy (Hartree) = 0.7\n",
        "# H2, nuclear repulsion 0.7 Ha\nZZ 1\nII 2\n",
        "H2 with its nuclear repulsion 0.7 left out\nZZ 1\nII 2\n",
        '{"H": {"ZZ": 1, "II": 2}, "constants": {"e_nuc": 8.7, "FreezeCoreTransformer": -8}}',
        "core energy,0.7\nZZ,1\nII,2\n",
        "E0=0.7Ha\nZZ 1\nII 2\n",
        "# offset: 0.7\nZZ 1\nII 2\n",
    ],
)
def test_a_constant_that_the_terms_may_hold_is_kept_beside_them(save, text):
    with pytest.warns(UserWarning, match="not added, since the terms may hold it"):
        hamiltonian = read_hamiltonian(save(text))
    assert terms(hamiltonian) == {"ZZ": 1, "II": 2}
    assert hamiltonian.ambiguous_constant == pytest.approx(0.7)


def test_an_offset_that_repeats_the_identity_term_is_not_added_twice(save):
    with pytest.warns(UserWarning, match="not added"):
        hamiltonian = read_hamiltonian(save("offset: 2\nZZ 1\nII 2\n"))
    assert (terms(hamiltonian), hamiltonian.ambiguous_constant) == ({"ZZ": 1, "II": 2}, 2)


@pytest.mark.parametrize(
    "title", ["# lattice constant = 3.5", "# index offset 1", "# Phase shift: 2", "offset: 0"]
)
def test_other_constants_are_no_offset(save, title):
    hamiltonian = read_hamiltonian(save(f"{title}\n{TERMS}"))
    assert (terms(hamiltonian), hamiltonian.ambiguous_constant) == ({"XZ": 1, "ZZ": 0.5}, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("offset: 1\nconstant: 2\n" + TERMS, "line 2: .*twice"),
        ("Offset: -2.5 eV\n" + TERMS, "line 1: .*may be a constant"),
        ('{"penalty_offset": 2, "terms": ' + PAIRS + "}", "may be a constant"),
        ("1,0\n0,(1)\n", "may mean a negative number"),
        ("offset: nan\n" + TERMS, "not a finite"),
        ("offset: 1j\n" + TERMS, "not a real"),
        ("offset: 1,234\n" + TERMS, "ambiguous"),
        ("pauli,coeff,offset\nXZ,1,2\nZZ,3,2\n", "line 2: write the column 'offset'"),
        ('{"offset": {"real": 2}, "terms": ' + PAIRS + "}", "one plain number"),
        (f'{{"h": {H}, "J": {J}}}', "use qaoa"),
        ("1 2\n3 4\n", "not Hermitian"),
        ("1 1j\n1j 1\n", "not Hermitian"),
        ("1 0 0\n0 1 0\n0 0 1\n", "2, 4, 8"),
        ("1 0\n0 nan\n", "line 2: .*not a finite"),
    ],
)
def test_refusal_of_a_hamiltonian(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_hamiltonian(save(text))


def saved(matrix, **options):
    return lambda path: np.savetxt(path, matrix, **options)


def written(write):
    return lambda matrix: lambda path: path.write_text(write(matrix))


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("size", [2, 4, 8])
@pytest.mark.parametrize(
    "writer",
    [
        saved,
        lambda m: saved(m, delimiter=",", header="my matrix"),
        written(str),
        written(repr),
        written(lambda m: repr(Operator(m))),
        written(lambda m: f"H = {m.tolist()}"),
        written(lambda m: "My matrix\n" + "\n".join(";".join(map(str, row)) for row in m)),
        written(lambda m: json.dumps({"real": m.real.tolist(), "imag": m.imag.tolist()})),
        written(lambda m: json.dumps({"matrix": np.stack([m.real, m.imag], -1).tolist()})),
        written(
            lambda m: "\n".join(
                ",".join(map(str, row))
                for row in [["", *range(len(m))], *([i, *row] for i, row in enumerate(m))]
            )
        ),
    ],
)
def test_a_dense_matrix(save, writer, size, real):
    matrix, path = random_hermitian(size, seed=size).data, save("")
    matrix = matrix.real if real else matrix
    writer(matrix)(path)
    np.testing.assert_allclose(read_hamiltonian(path).operator.to_matrix(), matrix, atol=1e-7)


def test_a_matrix_keeps_its_small_entries_and_its_offset(save):
    assert terms(read_hamiltonian(save("# offset 2\n1 1e-10\n1e-10 -1\n"))) == pytest.approx(
        {"I": 2, "X": 1e-10, "Z": 1}, rel=1e-6, abs=0
    )


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        (f'{{"h": {H}, "J": {J}}}', 0),
        (f'{{"J": {J}, "h": {H}, "offset": 2, "num_spins": 3}}', 2),
        (f'{{"ising": {{"h": {H}, "J": {J}}}}}', 0),
        (f'{{"fields": {H}, "couplings": {J}}}', 0),
        (f'{{"h": {H}, "J": [[0, 1.5, 0], [0, 0, -2], [0, 0, 0]]}}', 0),
        ('{"h": {"0": 0.5, "1": -1, "2": 0.25}, "J": {"0,1": 1.5, "(1, 2)": -2}}', 0),
        ('{"h": [[0, 0.5], [1, -1], [2, 0.25]], "J": [[[0, 1], 1.5], [[1, 2], -2]]}', 0),
        (
            f'{{"h": {H}, "J": [{{"i": 0, "j": 1, "w": 1.5}}, {{"i": 1, "j": 2, "w": -2}}]}}',
            0,
        ),
        (f'{{"h": {H}, "J": [[1, 2, 1.5], [2, 3, -2]]}}', 0),
        (f'{{"edges": [[0, 1], [1, 2]], "J": [1.5, -2], "h": {H}}}', 0),
        (f"h = np.array({H})\nJ = np.array({J})\n", 0),
        ("h: [ 0.5  -1.    0.25]\nJ: [[ 0.   1.5  0. ]\n [ 0.   0.  -2. ]\n [ 0.   0.   0. ]]", 0),
        (f'{{"problem": {{"h": {H}, "J": {{"0 1": 1.5, "1_2": -2}}}}}}', 0),
        (f"h = {H_MAP}\nJ = {J_MAP}\noffset = 2\n", 2),
        ("h = {'a': 0.5, 'b': -1, 'c': 0.25}\nJ = {('a', 'b'): 1.5, ('b', 'c'): -2}\n", 0),
        (f"({H_MAP}, {J_MAP}, 2.0)", 2),
        (f"{{'linear': {H_MAP}, 'quadratic': {J_MAP}, 'vartype': 'SPIN'}}", 0),
        (
            '{"terms": [[0, 1], [1, 2], [0], [1], [2], []], "weights": [1.5,-2,0.5,-1,0.25,2]}',
            2,
        ),
        ("h 0 0.5\nh 1 -1\nh 2 0.25\nJ 0 1 1.5\nJ 1 2 -2\n", 0),
        ("J[0,1] = 1.5\nJ[1,2] = -2\nh[0] = 0.5\nh[1] = -1\nh[2] = 0.25\nconstant = 2\n", 2),
    ],
)
@pytest.mark.parametrize("kind", [None, "ising"])
def test_an_ising_model_that_says_so(save, text, offset, kind):
    assert energies(read_cost(save(text), kind)) == pytest.approx(ENERGIES + offset)


def with_node_weights(writer):
    graph = networkx.Graph(offset=2)
    graph.add_nodes_from((node, {"weight": h}) for node, h in enumerate([0.5, -1.0, 0.25]))
    graph.add_weighted_edges_from([(0, 1, 1.5), (1, 2, -2.0)])
    made = getattr(networkx, writer)(graph)
    return json.dumps(made) if isinstance(made, dict) else "\n".join(made)


UNMARKED = [
    *[
        (with_node_weights(writer), 2)
        for writer in ("generate_gml", "generate_graphml", "node_link_data")
    ],
    (f'{{"edges": {J}, "node_weights": {H}}}', 0),
    (f'{{"edges": {J}, "nodes": {{"0": 0.5, "1": -1, "2": 0.25}}}}', 0),
    (f'{{"edges": {J}, "nodes": [[0, 0.5], [1, -1], [2, 0.25]]}}', 0),
    (f"nodes = [(0, {{'h': 0.5}}), (1, {{'h': -1}}), (2, {{'h': 0.25}})]\nedges = {J}", 0),
    (f"{{'linear': {H_MAP}, 'quadratic': {J_MAP}}}", 0),
    ("p edge 3 2\nn 1 0.5\nn 2 -1\nn 3 0.25\ne 1 2 1.5\ne 2 3 -2\n", 0),
    ("[(1.5, (0, 1)), (-2, (1, 2)), (0.5, (0,)), (-1, (1,)), (0.25, (2,)), (2, ())]", 2),
    ("{(0, 1): 1.5, (1, 2): -2, (0,): 0.5, (1,): -1, (2,): 0.25, (): 2}", 2),
]


@pytest.mark.parametrize(("text", "offset"), UNMARKED)
def test_node_weights_need_a_kind(save, text, offset):
    path = save(text)
    with pytest.raises(InputError, match=r"line \d+: .*--as ising.*--as qubo.*--as graph"):
        read_cost(path)
    assert energies(read_cost(path, "ising")) == pytest.approx(ENERGIES + offset)
    bits = (1 - SPINS) / 2
    values = [0.5 * a - b + 0.25 * c + 1.5 * a * b - 2 * b * c + offset for a, b, c in bits]
    assert read_cost(path, "qubo").values(bits) == pytest.approx(values)
    with pytest.warns(UserWarning, match="no part of the graph|skipped"):
        assert read_graph(path).edges() == read_cost(path, "graph").edges() == [1.5, -2]


@pytest.mark.parametrize(
    "text",
    [
        ROWS + "0 0 0.5\n1 1 -1\n2 2 0.25\n",
        ROWS + "0 0.5\n1 -1\n2 0.25\n",
        "i,j,weight\n0,1,1.5\n1,2,-2\n0,,0.5\n1,,-1\n2,,0.25\n",
        "0.5 1.5 0\n1.5 -1 -2\n0 -2 0.25\n",
        f'{{"h": {H}, "J": [[0, 1.5, 0], [1.5, 0, -2], [0, -2, 0]]}}',
        "3 2 011\n0.5 2 1.5\n-1 1 1.5 3 -2\n0.25 2 -2\n",
        "IIZ 0.5\nIZI -1\nZII 0.25\nIZZ 1.5\nZZI -2\n",
    ],
)
def test_any_pairs_as_an_ising_model(save, text):
    assert energies(read_cost(save(text), "ising")) == pytest.approx(ENERGIES)


@pytest.mark.parametrize(
    "text",
    [
        "({('a', 'a'): 1, ('b', 'b'): 2, ('a', 'b'): -4}, 3.0)",
        '{"Q": [[0.5, -4], [0, 1.5]], "c": [0.5, 0.5], "constant": 3}',
        '{"linear": {"a": 1, "b": 2}, "quadratic": {"a,b": -4}, "offset": 3}',
    ],
)
def test_a_qubo_keeps_its_linear_part_and_its_offset(save, text):
    bits = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    assert read_cost(save(text), "qubo").values(bits).tolist() == [3, 4, 5, 2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"h": [1, 2], "J": [[0, 3], [0, 0]]}', {"IZ": 1, "ZI": 2, "ZZ": 3}),
        ('{"h": [1, 0, 2], "J": [[0, 1, 3]]}', {"IIZ": 1, "ZII": 2, "IZZ": 3}),
        ('{"h": 2, "J": [[0, 1, 3]]}', {"IZ": 2, "ZI": 2, "ZZ": 3}),
        ('{"h": {"c0": 1, "e0": 2}, "J": {"c0,e0": 3}}', {"IZ": 1, "ZI": 2, "ZZ": 3}),
        ('{"h": [1, 2], "J": {"0": {"1": 3}}}', {"IZ": 1, "ZI": 2, "ZZ": 3}),
        ('{"h": {}, "J": {"a-b": 3}}', {"ZZ": 3}),
        ('{"edges": [[0, 1]], "J": -1, "h": 2}', {"IZ": 2, "ZI": 2, "ZZ": -1}),
        ('{"terms": [[0, 1, 2], [1, 1, 2, 2]], "weights": [3, 2], "n": 4}', {"IZZZ": 3, "IIII": 2}),
    ],
)
def test_the_terms_of_an_ising_model(save, text, expected):
    assert dict(read_cost(save(text)).operator.simplify().to_list()) == expected


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("Offset: 2\n" + ROWS, None, "line 1: the Offset 2 is no part of a cut.*--as ising"),
        (f'{{"edges": {J}, "constant": 2}}', None, "--as ising"),
        ("[(2, (0, 1, 2)), (1, (0, 1))]", None, "no edge.*--as ising"),
        ("[(2, (0, 1, 2)), (1, (0, 1))]", "qubo", "three variables"),
        (
            f'{{"h": {H}, "J": [[0, 1, 0], [1, 0, 2], [0, 2, 0]]}}',
            None,
            "once or twice.*--as ising",
        ),
        (f'{{"h": {H}, "J": [[0, 1, 1], [1, 1, 2]]}}', None, "coupled to itself"),
        (f'{{"h": [1, 2], "J": {J}}}', None, "not one of"),
        (f'{{"h": {H}, "J": {J}}}', "qubo", "for --as ising"),
        ('{"terms": [[0, 1], [0]], "weights": [1]}', None, "2 terms have 1 weights"),
        ('{"nodes": [{"id": 0, "weight": NaN}, {"id": 1}], "edges": [[0, 1]]}', "ising", "'NaN'"),
        ("i,j,weight\n0,1,\n1,2,\n", "ising", "line 2: a term needs"),
        (f'{{"h": {H}, "J": {J}, "c": 4}}', None, "'c' may be a constant"),
        ("u,v,weight\n0,1,2\n1,2,3\n\nnode,weight\n0,5\n", None, "line 5: a second table"),
        ('{"h": [1, 2], "J": {"b,a": 3}}', None, "weights by name"),
        (ROWS + "0 2\n", "ising", "line 3: a term needs"),
    ],
)
def test_refusal_of_a_cost(save, text, kind, cause):
    with pytest.raises(InputError, match=cause):
        read_cost(save(text), kind)


@pytest.mark.parametrize(
    "text",
    [
        '{"H": {"J": 2}, "J": {"H": 2, "K": 3}, "K": {"J": 3}}',
        '{"h": [["j", 2]], "j": [["k", 3]]}',
        '{"i": [0, 1], "j": [1, 2], "w": [2, 3]}',
        "a offset 2\noffset b 3\n",
        '{"edges": [[0, 1, 2], [1, 2, 3]], "field": "physics", "coupling": "linear"}',
        "h J 2\nJ k 3\n",
        '{"nodes": [{"id": 0, "weight": 0}, {"id": 1}, {"id": 2}], "edges": [[0,1,2], [1,2,3]]}',
        "[(2, (0, 1)), (3, (1, 2))]",
    ],
)
def test_these_stay_graphs(save, text):
    assert read_cost(save(text)).edges() == [2, 3]


def test_the_answer_to_an_ising_model_is_its_spins(save):
    model = read_problem(save("h = {'a': 0.5, 'b': -1}\nJ = {('a', 'b'): 1.5, ('b', 'c'): -2}"))
    result = QAOASolver(model, depth=1, maxfev=20).solve()
    assert (result.assignment, result.best_value) == ({"a": -1, "b": 1, "c": 1}, -5)
