"""Runtime's rules, in its local mode and on stand-ins. No test reaches IBM's service."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import BackendEstimatorV2
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_hopso import InputError
from qiskit_hopso.api.primitives import describe_primitive
from qiskit_hopso.cli import main
from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.energy.rehearsal import RehearsalSampler
from qiskit_hopso.quantum import CircuitEnergy, QAOASolver, Request, VQESolver, load_hamiltonian
from qiskit_hopso.run.objective import Receipt

runtime = pytest.importorskip("qiskit_ibm_runtime")
pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")

H2, CIRCUIT = load_hamiltonian("h2").operator, real_amplitudes(2, reps=1)
POINTS = np.random.default_rng(0).normal(size=(3, 4))
SEEDED = {"simulator": {"seed_simulator": 1}}
BOTH = {"enable_measure": True, "num_randomizations": 8, "shots_per_randomization": 100}


@pytest.fixture
def executions(monkeypatch):
    """The shots of each job, as Runtime's executor gets it."""
    counts, run = [], runtime.Executor.run

    def spy(self, program, **options):
        counts.append(program.shots * sum(item.size() for item in program.items))
        return run(self, program, **options)

    monkeypatch.setattr(runtime.Executor, "run", spy)
    return counts


def local(kind, options):
    return {kind: getattr(runtime, f"{kind.title()}V2")(AerSimulator(), SEEDED | options)}


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("sampler", {"twirling": BOTH}),
        ("sampler", {"twirling": {"enable_gates": True}}),
        ("sampler", {"twirling": {"enable_measure": True, "num_randomizations": 3}}),
        ("estimator", {"resilience_level": 0}),
        ("estimator", {}),
        ("estimator", {"resilience_level": 2, "resilience": {"zne": {"extrapolator": "linear"}}}),
        ("estimator", {"twirling": BOTH}),
        ("estimator", {"twirling": {"shots_per_randomization": 150}}),
        ("estimator", {"resilience": {"measure_noise_learning": {"num_randomizations": 9}}}),
    ],
)
def test_every_execution_is_counted(kind, options, executions):
    energy = CircuitEnergy(CIRCUIT, H2, **local(kind, options | {"default_shots": 200}))
    totals = energy.least_shots + np.array([0, 1700])
    plain = energy.measure(Request(POINTS[:2]), np.arange(2))
    chosen = energy.measure(Request(POINTS[:2], totals), np.arange(2))
    assert executions == [plain.shots.sum(), chosen.shots.sum()]
    assert (plain.shots <= energy.shots_per_evaluation).all()
    assert (chosen.shots <= totals).all()
    assert chosen.values == pytest.approx(CircuitEnergy(CIRCUIT, H2)(POINTS[:2]), abs=0.3)


def test_a_solver_keeps_its_total_under_twirling_and_with_runtimes_estimator(executions):
    limits = {"total_shots": 9000, "max_jobs": 3}
    cost = SparsePauliOp(["ZZ", "IZ"])
    result = QAOASolver(
        cost, depth=1, **limits, **local("sampler", {"twirling": BOTH}), shots=1
    ).solve()
    assert sum(executions) == result.total_shots <= 9000
    executions.clear()
    result = VQESolver(H2, **limits, **local("estimator", {"default_shots": 64})).solve()
    assert sum(executions) == result.total_shots <= 9000
    assert len(executions) == result.njobs <= 3


@pytest.mark.parametrize("kind", ["pec", "server"])
def test_what_cannot_be_counted_is_refused_under_a_total(kind, executions):
    options = local("estimator", {"resilience": {"pec_mitigation": True}})
    if kind == "server":
        server_side = pytest.importorskip("qiskit_ibm_runtime.server_side")
        options = {"estimator": server_side.EstimatorV2(AerSimulator())}
    with pytest.raises(InputError, match="cannot be held to total_shots"):
        VQESolver(H2, total_shots=100_000, **options).solve()
    assert not executions


def test_a_rehearsal_refuses_what_the_service_would():
    sampler, circuit = (
        RehearsalSampler(runtime.fake_provider.FakeFractionalBackend()),
        QuantumCircuit(2),
    )
    circuit.rzz(Parameter("t"), 0, 1)
    circuit.measure_all()
    sampler.run([(circuit, [[0.0], [np.pi / 2]], 10)]).result()
    for pubs, cause in [
        ([(circuit, [[0.1], [-0.1]])], "rzz takes 0 to pi/2"),
        ([circuit.assign_parameters([1.6])], "rzz takes 0 to pi/2"),
        ([(circuit, [[0.1], [0.2]], 5_000_001)], "10,000,002 shots"),
        ([(circuit, [0.1], 5), (circuit, [0.1], 6)], "different numbers of shots"),
    ]:
        with pytest.raises(InputError, match=cause):
            sampler.run(pubs)


@pytest.mark.parametrize(
    ("error", "again"),
    [
        (runtime.IBMRuntimeError("The session is closed."), False),
        (runtime.RuntimeJobFailureError("Unable to retrieve job result. Error code 1520; "), False),
        (runtime.RuntimeJobFailureError("The number of executions exceeds the limit"), False),
        (runtime.RuntimeJobFailureError("Error code 9999; Internal Error."), True),
        (runtime.IBMRuntimeError("Failed to run program: Max retries exceeded"), True),
    ],
)
def test_what_cannot_succeed_is_not_tried_again(error, again):
    assert CircuitEnergy(CIRCUIT, H2, **local("sampler", {})).can_retry(error) is again


def test_the_message_of_a_closed_session_is_runtimes():
    session = runtime.Session(fake_backend("manila"))
    session.close()
    with pytest.raises(runtime.IBMRuntimeError) as caught:
        session._run("sampler", {})
    assert not CircuitEnergy(CIRCUIT, H2, **local("sampler", {})).can_retry(caught.value)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", ["qiskit", "runtime"])
def test_an_estimators_error_is_its_true_spread(kind, sign):
    """On a GHZ state all Zs agree, so the terms' noise adds up or cancels."""
    circuit = QuantumCircuit(6)
    circuit.ry(Parameter("t"), 0)
    circuit.cx(range(5), range(1, 6))
    weights = sign ** np.arange(6) + 0.05
    observable = SparsePauliOp.from_sparse_list([("Z", [q], weights[q]) for q in range(6)], 6)
    options = local("estimator", {"resilience_level": 0})
    if kind == "qiskit":
        seeded = {"seed_simulator": 1}
        options = {"estimator": BackendEstimatorV2(backend=AerSimulator(), options=seeded)}
    energy = CircuitEnergy(circuit, observable, **options)
    request = Request(np.full((1, 1), np.pi / 2), np.array([1600]))
    errors = [energy.measure(request, np.array([key])).stderrs[0] for key in range(5)]
    assert np.mean(errors) == pytest.approx(weights.sum() / 40, rel=0.25)


def test_an_infinite_extrapolation_is_no_value_and_a_stored_job_keeps_its_rows():
    class Fetched:
        def result(self):
            data = type("Data", (), {"evs": np.array([1.0, np.inf, 2.0]), "stds": np.inf})
            return [type("Result", (), {"data": data})]

    estimator = BackendEstimatorV2(backend=AerSimulator())
    estimator.service = type("Service", (), {"job": lambda self, job_id: Fetched()})()
    energy = CircuitEnergy(CIRCUIT, H2, estimator=estimator)
    found = energy.measure(Request(POINTS), np.arange(3), Receipt("under way"))
    assert found.values == pytest.approx([1.0, np.nan, 2.0], nan_ok=True)
    assert not np.isinf(found.stderrs).any()


def test_the_rates_of_a_layer_noise_model_are_part_of_the_problem():
    def estimator(rate):
        primitive = local("estimator", {"twirling": {"enable_gates": True}})["estimator"]
        circuit = QuantumCircuit(2)
        circuit.cx(0, 1)
        (layer,) = primitive.find_unique_layers([(circuit, "ZZ")])
        noise = PauliLindbladMap.from_list([("XX", rate)])
        primitive.options.simulator.layer_noise_model = [(layer, noise)]
        return primitive

    estimators = [estimator(rate) for rate in (0.001, 0.001, 0.2)]
    low, same, high = (CircuitEnergy(CIRCUIT, H2, estimator=e).fingerprint() for e in estimators)
    assert low == same != high
    assert len({describe_primitive(each, layers=False) for each in estimators}) == 1


def test_a_seeded_local_sampler_gives_each_group_noise_of_its_own():
    """The three bases have the same distribution here, so one seed would give the same counts."""
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    circuit.rz(np.pi / 4, 0)
    observable = SparsePauliOp(["X", "Y", "Z"])
    energy = CircuitEnergy(circuit, observable, shots=50, **local("sampler", {}))
    found = energy.measure(Request(np.full((150, 1), np.arccos(3**-0.5))), np.arange(150))
    assert found.values.mean() == pytest.approx(np.sqrt(3), abs=0.06)
    assert found.values.std() == pytest.approx(found.stderrs.mean(), rel=0.2)


def test_aers_sampler_takes_more_qubits_than_it_claims():
    chain = [("ZZ", [qubit, qubit + 1], 1.0) for qubit in range(126)]
    sampler = AerSampler(seed=1, options={"backend_options": {"method": "matrix_product_state"}})
    cost = SparsePauliOp.from_sparse_list(chain, 127)
    circuit = QuantumCircuit(127)
    circuit.ry(Parameter("t"), range(127))
    result = VQESolver(cost, ansatz=circuit, sampler=sampler, shots=4, maxfev=3).solve()
    assert result.energy == pytest.approx(126)


class Paid(BackendV2):
    """Stands in for a real device: nothing marks it as a simulator."""

    max_circuits = None

    def __init__(self):
        super().__init__(name="ibm_standin")
        self._device, self.shots = GenericBackendV2(5, seed=1), []

    @property
    def target(self):
        return self._device.target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, **options):
        self.shots.append(len(circuits) * options["shots"])
        return AerSimulator().run(circuits, shots=options["shots"], memory=True, seed_simulator=1)


@pytest.fixture
def device(monkeypatch):
    backend = Paid()

    class Service:
        def backend(self, name):
            if name != backend.name:
                raise runtime.accounts.exceptions.InvalidAccountError("Invalid token 'SECRET'")
            return backend

    monkeypatch.setattr(runtime, "QiskitRuntimeService", Service)
    return backend


@pytest.mark.parametrize("solver", [VQESolver, QAOASolver])
def test_a_paid_backend_needs_a_limit(solver, device):
    problem, estimator = SparsePauliOp(["ZZ", "IZ"]), BackendEstimatorV2(backend=device)
    for options in ({"backend": device}, {"backend": device.name}, {"estimator": estimator}):
        with pytest.raises(InputError, match="needs a limit"):
            solver(problem, max_time=5, **options).solve()
    assert solver(problem, backend=device).dry_run().total_shots > 5_000_000
    assert not device.shots


@pytest.mark.parametrize("command", ["vqe h2", "qaoa complete_4 --depth 1"])
def test_a_command_on_a_real_device(command, device, capsys, tmp_path):
    def run(flags):
        status = main([*command.split(), "--quiet", "--backend", *flags.split()])
        return status, *capsys.readouterr()

    status, _, error = run("ibm_standin")
    assert (status, "--total-shots" in error) == (2, True)
    status, _, error = run("ibm_other --max-jobs 5")
    assert (status, "InvalidAccountError" in error, "SECRET" in error) == (2, True, False)
    assert run("ibm_standin --max-jobs 5 --workers 2")[0] == 2
    limited = f"ibm_standin --total-shots 40000 --max-jobs 5 --checkpoint {tmp_path / 'run'}"
    assert "at most 40,000" in run(f"{limited} --dry-run")[1]
    bill = json.loads(run(f"{limited} --dry-run --json")[1])
    assert (device.shots, list(tmp_path.iterdir())) == ([], [])
    assert 20 < bill["device_seconds"] < 21

    result = json.loads(run(f"{limited} --json --save-circuit {tmp_path / 'sent.qpy'}")[1])
    assert sum(device.shots) == result["total_shots"] <= bill["total_shots"] == 40_000
    assert len(device.shots) == result["njobs"] <= bill["njobs"] == 5
    with open(tmp_path / "sent.qpy", "rb") as file:
        (sent,) = qpy.load(file)
    assert (sent.num_qubits, sent.num_parameters) == (5, 0)
    assert sent.count_ops()["cx"] == result["routed_two_qubit_gates"]
    assert bill["routed_two_qubit_depth"] == result["routed_two_qubit_depth"] > 0


def test_a_dry_run_needs_a_backend_but_no_simulator(capsys):
    assert main(["vqe", "h2", "--dry-run"]) == 2
    assert "--backend" in capsys.readouterr().err
    flags = "--reps 1 --backend fake_torino --maxfev 100 --shots 1000 --dry-run --json"
    assert main(["vqe", "ising_40", *flags.split()]) == 0
    bill = json.loads(capsys.readouterr().out)
    assert (bill["num_qubits"] >= 40, bill["total_shots"]) == (True, 200_000)


def test_a_job_never_has_more_shots_than_the_service_takes(monkeypatch):
    for module in ("api.shot_rules", "energy.objective"):
        monkeypatch.setattr(f"qiskit_hopso.{module}.MOST_EXECUTIONS", 10_000)
    energy = CircuitEnergy(CIRCUIT, H2, backend="fake_manila", shots=5001)
    found = energy.measure(Request(POINTS, np.array([3000, 9000, 9000])), np.arange(3))
    assert 9000 < found.shots.sum() <= 10_000
    with pytest.raises(InputError, match="10,002 shots"):
        energy(POINTS[0])
