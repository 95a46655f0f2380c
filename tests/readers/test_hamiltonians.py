import json

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_hopso import InputError
from qiskit_hopso.quantum import read_hamiltonian, read_problem

# Each of these spells 0.5 Z0 - 0.25 X1 Y2.
EXPECTED = {"IIZ": 0.5, "YXI": -0.25}
SPELLINGS = [
    # Plain tables.
    "IIZ 0.5\nYXI -0.25",
    "0.5 IIZ\n-0.25 YXI\n",
    "+ 0.5 IIZ\n- 0.25 YXI\n",
    "iiz .5\nyxi -.25\n",
    "  IIZ \t 5e-1\n\n\n  YXI\t\t-2.5E-01  \n",
    "IIZ 5.0D-01\nYXI -1/4\n",
    "IIZ\t(0.5+0j)\nYXI\t(-0.25-0j)\n",
    "IIZ 0.5+0.0i\nYXI -0.25 + 0.0im\n",
    "IIZ np.complex128(0.5+0j)\nYXI np.float64(-0.25)\n",
    "(0.5,0) IIZ\n(-0.25,0) YXI\n",
    "[0.5+0j] IIZ\n[-0.25+0j] YXI\n",
    "IIZ 0.5 0.0\nYXI -0.25 0.0\n",
    "IIZ: 0.5\nYXI: -0.25\n",
    "IIZ = 0.5;\nYXI = -0.25;\n",
    "'IIZ': 0.5,\n'YXI': -0.25,\n",
    "IIZ 0,5\nYXI -0,25\n",
    "IIZ 0.5\nYXI \u22120.25\n",
    "IIZ\u00a00.5\nYXI \u20130.25\n",
    "1 IIZ 0.5\n2 YXI -0.25\n",
    "1. IIZ 0.5\n2. YXI -0.25\n",
    "  pauli  coeff\n0   IIZ   0.50\n1   YXI  -0.25\n\n[2 rows x 2 columns]\n",
    "3 2\nIIZ 0.5\nYXI -0.25\n",
    "IIZ 0.25\nYXI -0.25\nIIZ 0.25\n",
    "IIZ 0.5+1j\nYXI -0.25\nIIZ -1j\n",
    "IIZ 0.5+1e-17j\nYXI -0.25\n",
    "Z0 0.5\nX1 Y2 -0.25\n",
    "0.5 Z0\n-0.25 X1Y2\n",
    "[Z0] 0.5\n[X1 Y2] -0.25\n",
    # Titles and comments.
    "# a comment\nIIZ 0.5 # field\n// another\n% and\nYXI -0.25 // bond\n/* XXX 1\nZZZ 2 */\n",
    "Heisenberg XXZ chain, 3 qubits\n=====\nR = 0.735\nqubits: 3\nIIZ 0.5\nYXI -0.25\n",
    "XXZ model\n2024-03-01\nPauli string   Coefficient\nIIZ 0.5\nYXI -0.25\nNumber of terms: 2\n",
    "3-qubit Hamiltonian:\nIIZ 0.5\nYXI -0.25\n",
    "3 qubits\nIIZ 0.5\nYXI -0.25\n",
    # Alternate lines.
    "IIZ\n0.5\nYXI\n-0.25\n",
    "My model\n(0.5+0j)\nIIZ\n\n(-0.25+0j)\nYXI\n",
    "IIZ\n0,5\nYXI\n-0,25\n",
    # Spreadsheets.
    "IIZ,0.5\nYXI,-0.25\n",
    '"Pauli","Coefficient"\n"IIZ","0,5"\n"YXI","-0,25"\n',
    "sep=;\nTerm;Weight\nIIZ;0,5\nYXI;-2,5E-01\n;\n",
    ",pauli,coeff\n0,IIZ,(0.5+0j)\n1,YXI,(-0.25+0j)\n",
    "#,pauli,coeff\n1,IIZ,0.5\n2,YXI,-0.25\n",
    "i,P,h_i\n7,IIZ,0.5\n9,YXI,-0.25\n",
    ",,,\n,My model,,\n,label,value,\n,IIZ,0.5,\n,YXI,-0.25,\n,Total,0.25,\n",
    "label,real,imag\nIIZ,0.5,0\nYXI,-0.25,\n",
    "coeff_imag,coeff_real,label\n0,0.5,IIZ\n0,-0.25,YXI\n",
    "label,weight,coefficient (Ha),abs coefficient\nIIZ,1,0.5,0.5\nYXI,2,-0.25,0.25\n",
    'label,coeff,note\nIIZ,0.5,"a field,\non 1 qubit"\nYXI,-0.25,\n',
    'pauli,qubits,coeff\nZ,[0],0.5\nXY,"[1, 2]",-0.25\n',
    "term,coeff\nZ0,0.5\nX1 Y2,-0.25\n",
    "term,coeff\nZ(0),0.5\nX(1) @ Y(2),-0.25\n",
    "label,value\n-,(Ha)\nIIZ,0.5\nYXI,-0.25\n",
    "Bond length,0.735\nlabel,value\nIIZ,\uff10\uff0e\uff15\nYXI,-0.25\n",
    "IIZ , 0.5\nYXI , '-0.25\n",
    '"IIZ,0.5"\n"YXI,-0.25"\n',
    "IIZ,YXI\n0.5,-0.25\n",
    "| Pauli | Coefficient |\n|---|---:|\n| IIZ | 0.5 |\n| YXI | -0.25 |\n",
    # Sums.
    "0.5*IIZ-0.25*YXI",
    "H = 0.5 IIZ - 0.25 YXI\n",
    "Hamiltonian:\n0.5 * IIZ +\n-0.25 *\nYXI\n",
    "(0.5+0j) * IIZ\n+ (-0.25+0j) * YXI\n",
    "0,5 * IIZ\n\u2212 0,25 \u00b7 YXI\n",
    "0.5 * IIZ\n-0.25 * YXI\n",
    "IIZ * 0.5\nYXI * -0.25\n",
    "IIZ - 0.5 * IIZ - 0.25 * YXI",
    "0.5 * (\n  1.0 * IIZ\n  - 0.5 * YXI\n)\n",
    "SummedOp([\n  0.5 * IIZ,\n  -0.25 * YXI\n])\n",
    "(0.5 * I ^ I ^ Z) + \\\n(-0.25 * Y ^ X ^ I)\n",
    "QubitOperator:\n0.5 [Z0] +\n-0.25 [X1 Y2]",
    "(0.5+0j) [Z0] + (-0.25+0j) [X1\u00a0Y2]",
    "0.5 [Z0] +\n-0.25 [X1\nY2]",
    'H = QubitOperator(\n  """0.5 [Z0] +\n-0.25 [X1 Y2]"""\n)\n',
    "  (0.5) [Z0]\n+ (-0.25) [X1 Y2]\n",
    "0.5 * Z(0) + -0.25 * (X(1) @ Y(2))",
    "The Hamiltonian is  0.5 * Z(0) + -0.25 * (X(1) @ Y(2))",
    "H = (\n    0.5 * (Z(0) @ I([1, 2]))\n  + -0.25 * X(1) @ Y(2)\n)",
    "0.5 * qml.PauliZ(wires=0) - 0.25 * qml.PauliX(wires=[1]) @ qml.PauliY(2)",
    "tensor(0.5, requires_grad=True) * Z(0) + np.float64(-0.25) * (X(1) @ Y(2))",
    "0.500*Z(q(0))-0.250*X(q(1))*Y(q(2))",
    "0.5 Z\u2080 - 0.25 X_1 Y_2",
    "0.5 [z0] +\n-0.25 [x1 y2]",
    # JSON and Python.
    '{"IIZ": 0.25, "YXI": -0.25, "IIZ": 0.25}',
    '{"num_qubits": 3, "basis": "sto-3g", "IIZ": "0.5", "YXI": "(-0.25+0j)"}',
    '{"IIZ": [0.5, 0.0], "YXI": {"re": -0.25, "im": 0}}',
    '{"Z0": 0.5, "X1 Y2": -0.25}',
    "{((0, 'Z'),): (0.5+0j), ((1, 'X'), (2, 'Y')): -0.25}",
    '[[0.5, "IIZ"], [-0.25, "YXI"],] // trailing comma',
    '[["IIZ", 0.5, 0.0], ["YXI", -0.25, 0.0]]',
    '[["IIZ", "YXI"], [0.5, -0.25]]',
    '[{"Pauli": "IIZ", "Coefficient": 0.5}, {"Coefficient": -0.25, "Pauli": "YXI"}]',
    '[{"IIZ": 0.5}, {"YXI": -0.25}]',
    '{"label": "IIZ", "coeff": 0.5}\n{"label": "YXI", "coeff": -0.25}\n',
    '[{"op": "Z", "qubits": [0], "c": 0.5}, {"op": "XY", "qubits": [1, 2], "c": -0.25}]',
    '{"geometry": {"x": 0, "y": 0, "z": 0.7}, "hamiltonian": {"IIZ": 0.5, "YXI": -0.25}}',
    '{"a": {"paulis": ["IIZ", "YXI"], "energies": [1, 2], "coeffs": [0.5, -0.25]}}',
    '{"labels": ["IIZ", "YXI"], "coeffs_real": [0.5, -0.25], "coeffs_imag": [0, 0]}',
    '{"labels": ["IIZ", "YXI"], "coeffs": [[0.5, 0], [-0.25, 0]]}',
    '{"labels": ["IIZ", "YXI"], "coeffs": {"real": [0.5, -0.25], "imag": [0, 0]}}',
    '{"pauli": {"0": "IIZ", "1": "YXI"}, "coeff": {"0": 0.5, "1": -0.25}}',
    '{"columns": ["p", "c"], "index": [0, 1], "data": [["IIZ", 0.5], ["YXI", -0.25]]}',
    "[(\u201cIIZ\u201d, 0.5), (\u2018YXI\u2019, \u22120.25)]",
    "[(np.str_('IIZ'), np.complex128(0.5+0j)), ('YXI', complex(-0.25, 0))]",
    "('IIZ', (0.5+0j))\n('YXI', (-0.25+0j))\n",
    "[('Z', [0], 0.5), ('XY', [1, 2], -0.25)]",
    "labels = ['IIZ', 'YXI']\ncoeffs = np.array([0.5, -0.25])\n",
    "Qubit Hamiltonian: SparsePauliOp(['IIZ', '-YXI'],\n  coeffs=[0.5 +0.j, 0.25+0.j])\nQubits: 3",
    "SparsePauliOp(['IIZ', 'YXI'], coeffs=array([ 5.0e-01+0.j, -2.5e-01+0.j], dtype=complex))",
    "PauliSumOp(SparsePauliOp(['IIZ', 'YXI'],\n coeffs=[ 1. +0.j, -0.5+0.j]), coeff=0.5)",
    "import qiskit\nH = SparsePauliOp.from_list([('IIZ', 0.5), ('YXI', -0.25)])\nprint(H)\n",
    "SparsePauliOp.from_sparse_list([('Z', [0], 0.5), ('YX', [2, 1], -0.25)], num_qubits=3)",
    '[[{"0": "Z"}, 0.5], [{"2": "Y", "1": "X"}, -0.25]]',
    '[{"ops": {"0": "Z"}, "coeff": 0.5}, {"ops": {"1": "X", "2": "Y"}, "coeff": -0.25}]',
    '{"terms": [[[[0, "Z"]], 0.5], [[[1, "X"], [2, "Y"]], -0.25]]}',
    "{(Zq[0]): 0.5, (Xq[1], Yq[2]): -0.25}",
    "0.500*Z(q(-1, 9))-0.250*X(q(2, 3))*Y(q(10, 0))",
    "([np.float64(0.5), tensor(-0.25, requires_grad=True)], [Z(0), X(1) @ Y(2)])",
    "(array([ 0.5 , -0.25]), [PauliZ(wires=[0]), PauliX(wires=[1]) @ PauliY(wires=[2])])",
    "{(('z', 0),): 0.5, (('x', 1), ('y', 2)): -0.25}",
    "{Z(0): 0.5, X(1) @ Y(2): -0.25}",
    "Id,pauli,coeff\n1,IIZ,0.5\n2,YXI,-0.25\n",
]

# The text, the line that the message must name, and a part of the cause.
REFUSALS = [
    ("", None, "empty"),
    (" \n# nothing\n,,\n", None, "empty"),
    ("pauli,coefficient\n", 1, "no Pauli terms"),
    ("[]", 1, "no Pauli terms|missing|no coefficient"),
    ("{}", 1, "no Pauli terms"),
    ("0 1 2.5\n1 2 1\n", 1, "no Pauli terms"),
    ("ZZ 1\nXX 0.5j\n", 2, "not Hermitian"),
    ("ZZ 1 0\nXX 0.5 0.1\n", 1, "not Hermitian"),
    ("label,re,im\nZZ,1,0\nXX,0.5,0.1\n", 3, "not Hermitian"),
    ("SparsePauliOp(['ZZ',\n'iXY'], coeffs=[1, 1])", 2, "not Hermitian"),
    ("ZZ 1\nXXX 1\n", 2, "differ in length"),
    ("1 * ZZ\n+ 0.5 * I", 2, "differ in length"),
    ("ZZ 1\nXX inf\n", 2, "'inf' is not a finite"),
    ("ZZ 1e999\n", 1, "not a finite"),
    ("ZZ 1e308\nZZ 1e308\n", 1, "too large"),
    ('[["ZZ", 1],\n["XX", NaN]]', 2, "not a finite"),
    ('[["ZZ", 1],\n["XX", true]]', 2, "not a finite"),
    ('{"ZZ": 1,\n"XX": null}', 2, "missing"),
    ("1;ZZ\n#DIV/0!;XX\n2;YY\n", 2, "not a finite"),
    # A mistyped first or last term must not pass as a title or a footer.
    ("ZQ 0.5\nXX 1\nYY 1\n", 1, "'ZQ' is not a Pauli label"),
    ("AB 1\nXX 1\nYY 1\n", 1, "'AB' is not a Pauli label"),
    ("ZZ abc\nXX 1\nYY 1\n", 1, "'abc' is not a finite"),
    ("ZZ,nan\nXX,1\nYY,1\n", 1, "'nan' is not a finite"),
    ("ZZ not known\nXX 1\nYY 1\n", 1, "'not' is not a finite"),
    ("pauli,coeff\nsome words,0.5\nXX,1\n", 2, "not a Pauli label"),
    ("some words\t0.5\nXX\t1\nYY\t1\n", 1, "not a Pauli label"),
    ("XX,1\nYY,1\nsome words,2\n", 3, "not a Pauli label"),
    ("ZZ\nXX 1\nYY 1\n", 1, "missing"),
    ("XX 1\nYY 1\nZZ", 3, "missing"),
    ("XX 1\nYY 1\nZQ 1", 3, "not a Pauli label"),
    ("XX 1\nYY 1\nZZ 1e", 3, "not a finite"),
    ("J * ZZ\n+ 0.5 * XX", 1, "'J' is neither"),
    ('{"ZZ": 1, "XX": 1,\n"ZQ": 1}', 2, "not a Pauli label"),
    ("XX 1\nSecond model\nYY 1\nZZ 1\n", 2, "not a Pauli label"),
    ("ZZ 1 XX 2\nYY 1 ZZ 3\n", 1, "more than one"),
    ("ZZ\n1\nXX\nYY\n1\n", 4, "coefficient is missing"),
    ("ZZ\n1\nXX\n", 3, "truncated"),
    ("2 3\nZZ 1\nXX 1\n", 1, "truncated"),
    ("0.5 [Z0] +\n0.2 [X1] +\n", 2, "truncated"),
    ("0.5 [Z0] +\n0.2 [X1", 2, "X1"),
    ("0.5 * ZZ\n+ 0.2", 2, "truncated"),
    ("(\n 0.5 * Z(0)\n + 0.2 * X(1)\n", 3, "never closed"),
    ("0.5 * ZZ\nXX\n", 2, "no coefficient"),
    ("ZZ 1\n...\nXX 1\n", 2, "truncated"),
    ('[["ZZ", 1],\n["XX", 0.', 2, "truncated"),
    ('[["ZZ", 1],\n["X', 2, "never closed"),
    ('{"paulis": ["ZZ", "XX"],\n"coeffs": [1]}', 2, "truncated"),
    ("SparsePauliOp(['ZZ', 'XX'],\n coeffs=[1.+0.j])", 2, "truncated"),
    ('{"num_terms": 3, "terms": [["ZZ", 1]]}', 1, "states 3 terms"),
    ('{"num_qubits": 3, "terms": [["ZZ", 1]]}', 1, "states 3 qubits"),
    ('{"hartree_fock_state": "012", "terms": [["ZZ", 1]]}', 1, "2 bits"),
    ('{"a": {"ZZ": 1},\n"b": {"ZZ": 2}}', 2, "second Hamiltonian"),
    ("r,pauli,coeff\n0.7,ZZ,1\n0.8,ZZ,2\n", 3, "keep one Hamiltonian"),
    ("pauli,0.7,0.8\nZZ,1,2\nXX,3,4\n", 1, "several columns"),
    ("pauli,coeff\nZZ,0,5\nXX,1,5\n", 2, "decimal comma"),
    ("0,5,ZZ\n1,5,XX\n", 1, "decimal comma"),
    ("ZZ;1,234\nXX;2\n", 1, "ambiguous"),
    ("ZZ;0,5\nXX;1.234\n", 2, "ambiguous"),
    ("ZZ,0.5\nXX,(0.25)\n", 2, "negative"),
    ("X(q(0))+Z(q(0, 1))", None, "mixed"),
    ("0.5 [X0 Y0]", 1, "twice on qubit 0"),
    ("0.5 [Z0] + 0.2 XX", 1, "names no qubits"),
    ("0.5 [0^ 1] +\n0.5 [1^ 0]", 1, "fermionic"),
    ("0.5 * Z('a') + 0.2 * X('b')", 1, "is neither"),
    ("(X(0) + Y(0)) @ Z(1) * 2", 1, "multiply it out"),
    ("SparsePauliOp(['ZZ'], coeffs=[1]) * 2", 1, "unexpected"),
    ("SparsePauliOp(['ZZ'], coeffs=[ParameterExpression(1.0*a)])", 1, "comma|finite|unexpected"),
]


def terms(hamiltonian):
    return dict(hamiltonian.operator.to_list())


@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.parametrize("text", SPELLINGS)
def test_spelling(save, text):
    assert terms(read_hamiltonian(save(text))) == pytest.approx(EXPECTED)
    assert terms(read_problem(save(text))) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(("text", "line", "cause"), REFUSALS)
def test_refusal_names_line_and_cause(save, text, line, cause):
    place = f", line {line}" if line else ""
    with pytest.raises(InputError, match=rf"input\.dat{place}: .*({cause})"):
        read_hamiltonian(save(text))


def test_samples_have_the_known_ground_energy(samples):
    paths = [path for path in (samples / "forms").iterdir() if "graph" not in path.name]
    assert len(paths) == 9
    for path in paths:
        operator = read_hamiltonian(path).operator
        assert operator.equiv(read_hamiltonian(samples / "forms/pairs.json").operator), path
        assert np.linalg.eigvalsh(operator.to_matrix())[0] == pytest.approx(-1.9529843852)


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("qubit_maps.json", -1.5996880101),
        ("tket_list.json", -1.5996880101),
        ("tket_str.txt", -1.5996880101),
        ("cirq_grid.txt", -1.5996880101),
        ("pl_terms.txt", -1.5996880101),
        ("unit_sum.txt", -2),
        ("named_constant.txt", -2.55),
    ],
)
@pytest.mark.filterwarnings("error")
def test_other_tools_operators(samples, name, energy):
    operator = read_problem(samples / "cases" / name).operator
    assert np.linalg.eigvalsh(operator.to_matrix())[0] == pytest.approx(energy)


@pytest.mark.parametrize("reader", [read_hamiltonian, read_problem])
@pytest.mark.parametrize(
    ("name", "cause"),
    [("not_a_number", "'nan'"), ("ragged", "differ in length"), ("truncated_print", "truncated")],
)
def test_bad_samples_are_refused(samples, reader, name, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        reader(samples / "refuse" / f"{name}.txt")


@pytest.mark.parametrize(
    "show", [repr, lambda op: str(op.to_list()), lambda op: str(op.to_sparse_list())]
)
def test_what_qiskit_prints_is_read_back(save, show):
    rng = np.random.default_rng(0)
    paulis = random_pauli_list(5, 60, seed=1, phase=False)
    operator = SparsePauliOp(paulis, rng.normal(size=60) * 10.0 ** rng.integers(-6, 1, 60))
    assert read_hamiltonian(save(show(operator))).operator.equiv(operator, atol=1e-7)


def test_a_long_operator_as_qiskit_prints_it_is_truncated(save):
    operator = SparsePauliOp(random_pauli_list(8, 1500, seed=1, phase=False))
    with pytest.raises(InputError, match="truncated"):
        read_hamiltonian(save(repr(operator)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ZZ;1,234\nXX;0,5\n", {"ZZ": 1.234, "XX": 0.5}),
        ("ZZ 1.234\nXX 2\n", {"ZZ": 1.234, "XX": 2}),
        ('ZZ,"1,234.5"\nXX,2\n', {"ZZ": 1234.5, "XX": 2}),
        ("ZZ;1.234,5\nXX;2\n", {"ZZ": 1234.5, "XX": 2}),
        ("ZZ 1e-30\n", {"ZZ": 1e-30}),
        ("Z 1\nX 2\nI 3\n", {"Z": 1, "X": 2, "I": 3}),
        ("1\nZZ\n2\nXX\n", {"ZZ": 1, "XX": 2}),
        ("ZZ + XX\n- YY", {"ZZ": 1, "XX": 1, "YY": -1}),
        ("-1.5 + Z0 Z1", {"II": -1.5, "ZZ": 1}),
        ("2 * I + 3 * I() + Z(1)", {"II": 5, "ZI": 1}),
        ("Id: -1.05\nZZ: 1\n", {"II": -1.05, "ZZ": 1}),
        ("ZZ,1\nId,0.5\n", {"II": 0.5, "ZZ": 1}),
        ("2 * Id + Z0", {"I": 2, "Z": 1}),
        ("X(0) + Z(1)", {"IX": 1, "ZI": 1}),
        ("X(0) @ X(1) - Z(1)", {"XX": 1, "ZI": -1}),
        ("Z0 Z1 - X0", {"ZZ": 1, "IX": -1}),
        ("X0 + Z1", {"IX": 1, "ZI": 1}),
        ('{"terms": [[1, "Z"], [2, "X"]]}', {"Z": 1, "X": 2}),
        ('{"h2": [[1, "Z"], [2, "X"]], "n": 1}', {"Z": 1, "X": 2}),
        ('{"pauli": {"0": "Z", "1": "X"}, "coeff": {"0": 1, "1": 2}}', {"Z": 1, "X": 2}),
        ("constant,2\nZZ,1\n", {"II": 2, "ZZ": 1}),
        ('{"": 2, "Z1": 1}', {"II": 2, "ZI": 1}),
        ('{"n_qubits": 3, "terms": {"Z0": 1}}', {"IIZ": 1}),
        ("SparsePauliOp.from_sparse_list([('Z', [0], 1)], 3)", {"IIZ": 1}),
    ],
)
def test_value(save, text, expected):
    assert terms(read_problem(save(text))) == expected


def test_name_and_hartree_fock_state(save):
    data = {"name": "mine", "hartree_fock_state": "01", "terms": [["ZI", 1]]}
    hamiltonian = read_hamiltonian(save(json.dumps(data)))
    assert (hamiltonian.name, hamiltonian.hartree_fock_state) == ("mine", "01")
    plain = read_hamiltonian(save("ZI 1"))
    assert (plain.name, plain.hartree_fock_state) == ("input", None)


@pytest.mark.parametrize(
    "text",
    [
        '{"nuclear_repulsion_energy": 0.7, "terms": [["ZZ", 1]]}',
        "Nuclear repulsion: 0.7\nZZ 1\n",
        "E0=0.7Ha\nZZ 1\n",
        "c0 = 0.7\n[('ZZ', 1)]",
        '{"E0": 0.7, "terms": [["ZZ", 1]]}',
        '{"core": {"re": 0.7}, "model": {"terms": [["ZZ", 1]]}}',
        "ZZ 1\nTotal 0.7\n",
    ],
)
def test_a_constant_beside_the_terms_is_pointed_out(save, text):
    with pytest.warns(UserWarning, match=r"not added.*0\.7"):
        assert terms(read_hamiltonian(save(text))) == {"ZZ": 1}


def test_code_in_a_file_is_not_run(save, tmp_path):
    witness = tmp_path / "ran"
    with pytest.raises(InputError):
        read_hamiltonian(save(f"[('ZZ', open({str(witness)!r}, 'w'))]"))
    assert not witness.exists()
