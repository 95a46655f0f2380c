import gzip
import io
import struct

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Parameter, Qubit
from qiskit.circuit import library as gates
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_hopso import InputError
from qiskit_hopso.quantum import CircuitEnergy, read_circuit, read_problem

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@pytest.fixture(scope="module")
def circuit():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(2)
    circuit.ry(2 * a + 1, 0)
    circuit.crx(b, 0, 1)
    return circuit


def dumped(circuits, **options):
    file = io.BytesIO()
    qpy.dump(circuits, file, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        dumped,
        lambda circuit: dumped(circuit, version=qpy.QPY_COMPATIBILITY_VERSION),
        lambda circuit: gzip.compress(dumped(circuit)),
        qasm3.dumps,
        lambda circuit: f"// mine\n{qasm3.dumps(circuit)}".replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_circuit_is_read_back(save, circuit, write):
    read = read_circuit(save(write(circuit)))
    point = [0.3, -1.2]
    np.testing.assert_allclose(
        Operator(read.assign_parameters(point)).data,
        Operator(circuit.assign_parameters(point)).data,
    )


def test_truncated_qpy_is_refused(save, circuit):
    data = dumped(circuit)
    for length in range(6, len(data) - 40, 7):
        with pytest.raises(InputError, match="truncated"):
            read_circuit(save(data[:length]))


@pytest.mark.parametrize(("version", "cause"), [(12, "too old"), (200, "newer Qiskit")])
def test_other_qpy_versions_are_refused(save, circuit, version, cause):
    with pytest.raises(InputError, match=cause):
        read_circuit(save(b"QISKIT" + bytes([version]) + dumped(circuit)[7:]))


@pytest.mark.parametrize("version", range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1))
def test_qpy_qubits_are_counted_before_loading(save, monkeypatch, version):
    data = dumped(QuantumCircuit(77), version=version)
    assert read_circuit(save(data)).num_qubits == 77
    monkeypatch.delattr(qpy, "load")
    with pytest.raises(InputError, match="too many qubits"):
        read_circuit(save(data.replace(struct.pack("!I", 77), struct.pack("!I", 10**9), 1)))


def test_several_circuits_are_refused(save, circuit):
    with pytest.raises(InputError, match="holds 2 circuits"):
        read_circuit(save(dumped([circuit, circuit])))


def test_a_circuit_is_no_problem(save, circuit):
    with pytest.raises(InputError, match="QPY"):
        read_problem(save(dumped(circuit)))
    with pytest.raises(InputError, match="OpenQASM"):
        read_problem(save(qasm3.dumps(circuit)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ZZ 1\n", "neither a QPY nor an OpenQASM 3"),
        (HEAD, "no qubits"),
        ("OPENQASM 2.0;\nqreg q[2];\n", "OpenQASM 2 has no free parameters"),
        (HEAD + "qubit[2] q;\nfoo q[0];\n", "line 4: .*'foo' is not defined"),
        (HEAD + "qubit[2] q\nh q[0];\n", "line 4: .*unexpected 'h'"),
        (HEAD + "qubit[2] q;\nrx(0.", "line 4: "),
        (HEAD + "qubit[2] q;\nh q[5];\n", "out of range"),
        (HEAD + "qubit[1000000000] q;\n", "line 3: too many qubits"),
        (HEAD + "qubit[100000*10000] q;\n", "line 3: .*plain number"),
        (HEAD + "h $1000000000;\n", "too many qubits"),
        ("OPENQASM 3;\nqubit q;\n#pragma braket noise bit_flip(0.1) q\n", "line 3: .*'noise'"),
    ],
)
def test_bad_qasm_is_refused_quietly(save, capsys, text, cause):
    with pytest.raises(InputError, match=cause):
        read_circuit(save(text))
    assert capsys.readouterr() == ("", "")


def test_qiskits_export_of_two_qubit_rotations_gives_the_same_energy(save):
    a, b = Parameter("a"), Parameter("b")
    inner = QuantumCircuit(2, name="block")
    inner.ryy(0.7, 0, 1)
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.rxx(a, 0, 1)
    circuit.append(inner.to_gate(), [1, 0])
    circuit.rzz(2 * b, 0, 1)
    observable, point = SparsePauliOp(["XI", "YX", "IZ"]), [0.3, -1.2]
    energy = CircuitEnergy(read_circuit(save(qasm3.dumps(circuit))), observable)
    exact = Statevector(circuit.assign_parameters(point)).expectation_value(observable)
    assert energy(point) == pytest.approx(exact.real)


def test_a_files_own_gate_of_a_standard_name_keeps_its_definition(save):
    own = "gate rzz(u) a, b { ry(u) a; }\ngate outer(u) a, b { rzz(u) a, b; }\n"
    text = f"{HEAD}input float a;\n{own}qubit[2] q;\nouter(a) q[0], q[1];\n"
    energy = CircuitEnergy(read_circuit(save(text)), SparsePauliOp("IZ"))
    assert energy([1.0]) == pytest.approx(np.cos(1.0))


@pytest.mark.parametrize(
    ("call", "gate"),
    [
        ("i", gates.IGate()),
        ("si", gates.SdgGate()),
        ("ti", gates.TdgGate()),
        ("v", gates.SXGate()),
        ("vi", gates.SXdgGate()),
        ("cnot", gates.CXGate()),
        ("ccnot", gates.CCXGate()),
        ("iswap", gates.iSwapGate()),
        ("phaseshift(0.3)", gates.PhaseGate(0.3)),
        ("cphaseshift(0.3)", gates.CPhaseGate(0.3)),
        ("xx(0.3)", gates.RXXGate(0.3)),
        ("yy(0.3)", gates.RYYGate(0.3)),
        ("zz(0.3)", gates.RZZGate(0.3)),
    ],
)
def test_brakets_gates(save, call, gate):
    qubits = ", ".join(f"q[{i}]" for i in range(gate.num_qubits))
    circuit = read_circuit(save(f"OPENQASM 3.0;\nqubit[{gate.num_qubits}] q;\n{call} {qubits};\n"))
    assert Operator(circuit).equiv(Operator(gate))


@pytest.mark.parametrize("name", ["braket.qasm", "exported_rzz.qasm"])
def test_other_tools_circuits_run(samples, name):
    circuit, observable = read_circuit(samples / "cases" / name), SparsePauliOp(["ZZ", "XX"])
    exact = Statevector(circuit.assign_parameters([0.3, 0.8])).expectation_value(observable)
    assert CircuitEnergy(circuit, observable)([0.3, 0.8]) == pytest.approx(exact.real)


def expectation(circuit, observable, point):
    return Statevector(circuit.assign_parameters(point)).expectation_value(observable).real


@pytest.mark.parametrize(
    "angle",
    [
        lambda a, b: a.sin() * b.cos() - a.tan() / 3,
        lambda a, b: a.arcsin() + (b / 2).arccos() * a.arctan(),
        lambda a, b: (-a).exp() + b.log() * abs(a - b),
        lambda a, b: a**2 - 2**b + (a + b) ** 0.5 + 1 / (a * b),
        lambda a, b: -(a**2) * b.conjugate() + (-a) ** 3 + (a - b).sign(),
    ],
)
@pytest.mark.parametrize("wrapped", [False, True])
def test_expressions_in_qiskits_export(save, angle, wrapped):
    circuit, observable = QuantumCircuit(1), SparsePauliOp(["X", "Z"], [1, 2])
    circuit.ry(angle(Parameter("a"), Parameter("b")), 0)
    outer = QuantumCircuit(1)
    outer.append(circuit.to_gate(), [0])
    energy = CircuitEnergy(
        read_circuit(save(qasm3.dumps(outer if wrapped else circuit))), observable
    )
    assert energy([0.3, 0.8]) == pytest.approx(expectation(circuit, observable, [0.3, 0.8]))


def test_the_swaps_of_a_routed_circuit_are_in_its_measurements(samples):
    circuit = read_circuit(samples / "listed" / "swap_routed_ansatz.qasm")
    cost = read_problem(samples / "listed" / "swap_routed_cost.txt").operator
    assert CircuitEnergy(circuit, cost)([-0.35, 0.12]) == pytest.approx(-3.180494, abs=1e-6)


OBSERVABLE = SparsePauliOp(["IXZ", "ZIY", "IZI", "XII"], [1, 2, 3, 4])


@pytest.mark.parametrize("write", [dumped, qasm3.dumps])
@pytest.mark.parametrize("layout", [[0, 1, 2], [2, 0, 1], [1, 2, 3], [4, 1, 2]])
def test_a_transpiled_file_gives_the_energy_of_its_original(save, write, layout):
    circuit, point = gates.efficient_su2(3, reps=1, entanglement="full"), np.linspace(0, 3, 12)
    circuit.assign_parameters([Parameter(f"p{i:02}") for i in range(12)], inplace=True)
    line = CouplingMap.from_line(3 if max(layout) < 3 else 6)
    options = {"coupling_map": line, "initial_layout": layout, "seed_transpiler": 0}
    routed = transpile(circuit.measure_all(inplace=False), **options)
    exact = pytest.approx(expectation(circuit, OBSERVABLE, point))
    assert CircuitEnergy(read_circuit(save(write(routed))), OBSERVABLE)(point) == exact
    # As Qiskit's own estimators want it, whether the measurements come before or after routing.
    for sent in (routed, transpile(circuit, **options).measure_all(inplace=False)):
        assert CircuitEnergy(sent, OBSERVABLE.apply_layout(sent.layout))(point) == exact


def test_an_export_keeps_the_idle_qubits_at_its_end(save):
    circuit = QuantumCircuit(3)
    circuit.ry(Parameter("a"), 1)
    text = qasm3.dumps(
        transpile(circuit, coupling_map=CouplingMap.from_line(3), layout_method="trivial")
    )
    assert "$2" not in text
    energy = CircuitEnergy(read_circuit(save(text)), OBSERVABLE)
    assert energy([0.4]) == pytest.approx(expectation(circuit, OBSERVABLE, [0.4]))
    assert energy.sample([np.pi], 1).tolist() == [[False, True, False]]


@pytest.mark.parametrize(
    ("qubits", "bits", "column"), [([0, 1, 2], [1, 2, 0], 1), ([0, 2], [2, 0], 2), ([0], [1], 0)]
)
def test_samples_and_values_follow_the_measurements(qubits, bits, column):
    circuit = QuantumCircuit(3, 3)
    circuit.ry(Parameter("a"), 0)
    circuit.measure(qubits, bits)
    energy = CircuitEnergy(circuit, SparsePauliOp.from_sparse_list([("Z", [column], 1)], 3))
    assert energy([np.pi]) == pytest.approx(-1)
    assert np.flatnonzero(energy.sample([np.pi], 1)).tolist() == [column]


def test_an_export_keeps_the_order_of_qubits_outside_registers(save):
    circuit = QuantumCircuit(2)
    circuit.add_bits([Qubit()])
    circuit.ry(Parameter("a"), 2)
    circuit.append(gates.GlobalPhaseGate(0.3))
    energy = CircuitEnergy(read_circuit(save(qasm3.dumps(circuit))), OBSERVABLE)
    assert energy([0.4]) == pytest.approx(expectation(circuit, OBSERVABLE, [0.4]))


@pytest.mark.parametrize("angles", [lambda a, b: (2 * a, a + b), lambda a, b: (b, a)])
def test_an_export_does_not_apply_a_custom_gates_angles_twice(save, angles):
    (a, b), inner, circuit = map(Parameter, "ab"), QuantumCircuit(3), QuantumCircuit(3)
    inner.ry(a, 0)
    inner.rx(b, 1)
    circuit.append(inner.to_gate(dict(zip((a, b), angles(a, b), strict=True))), range(3))
    circuit.append(gates.PauliEvolutionGate(SparsePauliOp("XYZ"), 3 * a), range(3))
    energy = CircuitEnergy(read_circuit(save(qasm3.dumps(circuit))), OBSERVABLE)
    assert energy([0.4, 1.1]) == pytest.approx(expectation(circuit, OBSERVABLE, [0.4, 1.1]))
