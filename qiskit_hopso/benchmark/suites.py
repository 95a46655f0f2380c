"""The documented benchmarks: their problems, optimizers and numbers of runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec

from test_functions import SUITE

from ..circuits.ansatz import build_ansatz
from ..methods.peers.optional import check_installed
from ..problems.observables import ground_energy
from ..readers.loaders import load_hamiltonian
from ..run.errors import InputError
from ..run.limits import limited_count
from ..run.names import simplified
from .classical import BBOB_FUNCTIONS, PUBLISHED_COLUMNS, BbobProblem, PaperProblem
from .contenders import SWARM_SIZES, contenders
from .problem import Problem
from .random_cases import RandomProblem
from .recipes import HELD_OUT, MAIN, MOLECULE_ANSATZES, SMALL, SMALL_HELD_OUT
from .rough_noise import KINDS, RoughProblem
from .runner import Plan
from .variational import CircuitProblem
from .wide import JOBS, SHOTS_PER_GROUP, WIDE

SHOTS = 1024
MAX_BBOB_DIMENSION = 100
MAX_RANDOM_CASES = 2000
SWEPT_FUNCTIONS = ("michalewicz", "rastrigin")
SWEPT_DAMPINGS = (0.1, 0.3, 1, 3, 10, 30)


@dataclass(frozen=True)
class Choices:
    """What a user changes of a benchmark. ``None`` keeps its default.

    Attributes:
        quick: Few runs and no pilot, to see it work.
    """

    optimizers: Sequence[str] | None = None
    problems: Sequence[str] | None = None
    runs: int | None = None
    maxfev: int | None = None
    seed: int = 0
    pilot_runs: int | None = None
    quick: bool = False

    def budget(self, default: int) -> int:
        return default if self.maxfev is None else self.maxfev

    def among(self, names: Iterable[str]) -> list[str]:
        """Return the chosen ones of a suite's problems."""
        spellings = {simplified(name): name for name in names}
        chosen = []
        for given in self.problems or spellings:
            name = spellings.get(simplified(given))
            if name is None:
                valid = ", ".join(spellings.values())
                raise InputError(f"unknown problem {given!r}: choose from {valid}")
            chosen.append(name)
        return list(dict.fromkeys(chosen))


@dataclass(frozen=True)
class Lineup:
    """A benchmark's default optimizers and runs.

    Attributes:
        fewer: The runs of the slow optimizers, unless a number is asked for.
        fixed: The options of those that have no pilot here.
        candidates: The options that the pilot tries, where they are not the optimizer's usual.
            Without a pilot, the first are taken.
    """

    optimizers: Sequence[str]
    runs: int
    fewer: Mapping[str, int] = field(default_factory=dict)
    pilot_runs: int = 0
    fixed: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    candidates: Mapping[str, Sequence[Mapping[str, float]]] = field(default_factory=dict)

    def plan(self, benchmark: str, problems: Sequence[Problem], choices: Choices) -> Plan:
        chosen = contenders(choices.optimizers or self.optimizers, problems)
        for index, found in enumerate(chosen):
            if fixed := self.fixed.get(found.label.split("-no-")[0]):
                chosen[index] = replace(found, options=fixed, candidates=())
            elif own := self.candidates.get(found.label):
                chosen[index] = replace(found, options=own[0], candidates=tuple(own))
        runs, fewer, pilot_runs = self.runs, self.fewer, self.pilot_runs
        if choices.quick:
            runs, fewer, pilot_runs = min(runs, 2), dict.fromkeys(fewer, 1), 0
        if choices.runs is not None:
            runs, fewer = choices.runs, {}
        # The hybrid's variants have as many runs as it has.
        caps = {each.label: fewer.get(each.label.split("-no-")[0], runs) for each in chosen}
        runs_of = {label: cap for label, cap in caps.items() if cap < runs}
        pilot_runs = pilot_runs if choices.pilot_runs is None else choices.pilot_runs
        curves = benchmark in ("device", "vqa", "wide")
        return Plan(benchmark, problems, chosen, runs, runs_of, choices.seed, pilot_runs, curves)


# Swarm sizes are spelt out, so that saved runs do not depend on the default.
_SWARMS = ("hopso:num_particles=20", "pso:num_particles=20")
_STRONGER = ("annealing", "cma", "hybrid")
_LARGER_SWARMS = [label for label in SWARM_SIZES if label not in PUBLISHED_COLUMNS]
_PAPER = Lineup(
    [*PUBLISHED_COLUMNS, *_STRONGER, *_LARGER_SWARMS], 50, {"cobyla": 10, "cma": 20, "hybrid": 10}
)
_PAPER_QUICK = Lineup([*PUBLISHED_COLUMNS, *_STRONGER], 2, {"cobyla": 1, "cma": 1})
_PAPER_MOVED = Lineup([*PUBLISHED_COLUMNS[:2], "de", *_STRONGER], 20, {"cma": 10, "hybrid": 6})
_SWEEP = Lineup([f"hopso:num_particles=10:s={s}" for s in SWEPT_DAMPINGS], 50)
_BBOB = Lineup(["hybrid", *_SWARMS, "de", "annealing", "cma"], 3)

_FOR_NOISE = ("hybrid", *_SWARMS, "cobyla", "spsa", "nft", "parabola", "slsqp", "cma")
_FOR_EXACT = (*_FOR_NOISE, "lbfgsb")
# SciPy's COBYLA takes longer over a step than Aer does over a small circuit. So it has fewer runs,
# and on the held-out problems the first step that its pilot chose on the main ones.
_VQA = {
    "main": Lineup(_FOR_EXACT, 15, {"cobyla": 5, "hybrid": 7}, pilot_runs=2),
    "held-out": Lineup(
        _FOR_EXACT, 10, {"cobyla": 3, "hybrid": 5}, pilot_runs=1, fixed={"cobyla": {"rhobeg": 0.3}}
    ),
    "shots": Lineup(_FOR_EXACT, 10, pilot_runs=4),
    "hartree-fock": Lineup(_FOR_EXACT, 10, {"cobyla": 3}, pilot_runs=1),
    "lih_8q": Lineup(_FOR_EXACT, 10, {"cobyla": 1, "nft": 1, "parabola": 1}, pilot_runs=1),
}
VQA_SUITES = tuple(_VQA)
# The suites that take only some of the main problems
_MOLECULES = {"shots": ["h2_4q", "lih_4q"], "hartree-fock": list(MOLECULE_ANSATZES)}

_DEVICE_SUITES = {
    "small": SMALL,
    "held-out": SMALL_HELD_OUT,
    "total-shots": {name: r for name, r in (SMALL | SMALL_HELD_OUT).items() if r.total_shots},
}
_LOCAL = ("hybrid", "cobyla", "cobyqa", "spsa", "nft", "parabola", "slsqp")
_SMALL = Lineup(_LOCAL, 11, {"cobyqa": 5}, pilot_runs=2)
_TOTAL_SHOTS = Lineup(["hybrid", "cobyla", "spsa", "nft", "parabola", "slsqp"], 7, pilot_runs=1)
_RANDOM = Lineup(["hybrid", "spsa", "parabola"], 1, pilot_runs=1)
_ROUGH = Lineup(["hybrid", "spsa", "nft", "parabola", "slsqp"], 15, pilot_runs=1)
# Only the hybrid is held to few jobs. The others take as many as serve them. Their candidates lie
# around the best of a wider grid.
_WIDE = Lineup(
    ["hybrid", "spsa", "nft", "shifts", "icans"],
    3,
    {"icans": 2},
    pilot_runs=1,
    fixed={"hybrid": {"max_jobs": JOBS}},
    candidates={
        "spsa": [
            {"step": step, "perturbation": perturbation, "evaluations": 2000}
            for step in (0.15, 0.25)
            for perturbation in (0.5, 0.7)
        ],
        "nft": [{"evaluations": count} for count in (900, 600)],
        "shifts": [
            {"rate": rate, "evaluations": count} for rate in (0.05, 0.08) for count in (2400, 4800)
        ],
        "icans": [
            {"rate": rate, "min_shots": least, "evaluations": 12_000}
            for rate in (0.1, 0.25)
            for least in (40, 80)
        ],
    },
)


def paper_plan(choices: Choices, *, moved: bool = False) -> Plan:
    """The paper's table III, with the optimizers and swarm sizes that it leaves out."""
    lineup = _PAPER_MOVED if moved else _PAPER_QUICK if choices.quick else _PAPER
    lineup = replace(lineup, fixed={"cobyla": {"restarts": 0}})  # as the paper ran it
    return lineup.plan("paper", _paper_problems(SUITE, choices, moved), choices)


def sweep_plan(choices: Choices) -> Plan:
    """The paper's figure 7: HOPSO under more and less damping."""
    return _SWEEP.plan("paper", _paper_problems(SWEPT_FUNCTIONS, choices, False), choices)


def bbob_plan(choices: Choices, *, dimension: int = 10) -> Plan:
    """The 24 noiseless BBOB functions, at 1,000 evaluations per dimension."""
    check_installed("ioh")
    limited_count("the dimension", dimension, MAX_BBOB_DIMENSION, minimum=2)
    budget = choices.budget((100 if choices.quick else 1000) * dimension)
    ids = {f"f{number}": number for number in BBOB_FUNCTIONS}
    problems = [BbobProblem(name, budget, ids[name], dimension) for name in choices.among(ids)]
    return _BBOB.plan("bbob", problems, choices)


def vqa_plan(choices: Choices, *, suite: str = "main", noisy: bool = False) -> Plan:
    """One of the circuit suites."""
    if suite not in VQA_SUITES:
        raise InputError(f"unknown suite {suite!r}: choose from {', '.join(VQA_SUITES)}")
    if suite in ("shots", "lih_8q") and noisy:
        raise InputError(f"the suite {suite!r} has no form with Gaussian noise")
    budget = choices.budget(200 if choices.quick else 20_000 if suite == "lih_8q" else 5000)
    if suite == "lih_8q":
        problems = [_from_hartree_fock(name, budget) for name in choices.among([suite])]
    else:
        recipes = HELD_OUT if suite == "held-out" else MAIN
        names = _MOLECULES.get(suite, recipes)
        problems = [
            CircuitProblem(
                name,
                budget,
                *recipes[name].build(),
                lowest=recipes[name].lowest,
                x0=_hartree_fock_angles(name) if suite == "hartree-fock" else None,
                sigma=recipes[name].sigma if noisy else 0.0,
                sampling={"shots": SHOTS} if suite == "shots" else {},
            )
            for name in choices.among(names)
        ]
    lineup = _VQA[suite]
    if noisy or suite == "shots":
        # L-BFGS-B gives up as soon as noise spoils its line search.
        lineup = replace(lineup, optimizers=_FOR_NOISE)
    return lineup.plan("vqa", problems, choices)


def device_plan(choices: Choices, *, suite: str = "small", noisy: bool = False) -> Plan:
    """A device's budget: few evaluations, or a total of shots, from the starts that people use."""
    if suite not in _DEVICE_SUITES:
        raise InputError(f"unknown suite {suite!r}: choose from {', '.join(_DEVICE_SUITES)}")
    recipes, counts_shots = _DEVICE_SUITES[suite], suite == "total-shots"
    if counts_shots and noisy:
        raise InputError(f"the suite {suite!r} has no form with Gaussian noise")
    problems = []
    for name in choices.among(recipes):
        recipe = recipes[name]
        problems.append(
            CircuitProblem(
                name,
                choices.budget(60 if choices.quick else 5000 if counts_shots else 100),
                *recipe.build(),
                lowest=recipe.lowest,
                x0=None if recipe.start is None else tuple(recipe.start),
                sigma=recipe.sigma if noisy else 0.0,
                total_shots=recipe.total_shots if counts_shots else None,
                known=counts_shots,
            )
        )
    lineup = _TOTAL_SHOTS if counts_shots else _SMALL
    return lineup.plan("device", problems, choices)


def wide_plan(choices: Choices) -> Plan:
    """Spin models of 40 to 100 sites, with a total of real shots."""
    budget, shots = choices.budget(300 if choices.quick else 12_000), SHOTS_PER_GROUP
    problems = [
        WIDE[name].problem(name, budget, shots // 20 if choices.quick else shots)
        for name in choices.among(WIDE)
    ]
    lineup = _WIDE
    if find_spec("pennylane") is None:
        lineup = replace(lineup, optimizers=lineup.optimizers[:-1])
    return lineup.plan("wide", problems, choices)


def noise_plan(choices: Choices) -> Plan:
    """Noise that grows, jumps between jobs, has outliers or is rounded."""
    forms = {
        kind + "_warm" * warm: (noise, warm)
        for warm in (False, True)
        for kind, noise in KINDS.items()
    }
    budget = choices.budget(100 if choices.quick else 1000)
    problems = [RoughProblem(name, budget, *forms[name]) for name in choices.among(forms)]
    return _ROUGH.plan("noise", problems, choices)


def random_plan(choices: Choices, *, first: int = 0, cases: int = 36) -> Plan:
    """Cases drawn at random, by their numbers."""
    if choices.maxfev is not None:
        raise InputError("each random case draws its own budget: leave out --maxfev")
    count = limited_count("the number of cases", 2 if choices.quick else cases, MAX_RANDOM_CASES)
    drawn = {each.name: each for n in range(first, first + count) for each in RandomProblem.both(n)}
    return _RANDOM.plan("random", [drawn[name] for name in choices.among(drawn)], choices)


def _paper_problems(names: Iterable[str], choices: Choices, moved: bool) -> list[PaperProblem]:
    return [
        PaperProblem(name, choices.budget(SUITE[name].budget), moved)
        for name in choices.among(names)
    ]


def _hartree_fock_angles(name: str) -> tuple[float, ...]:
    ansatz, reps = MOLECULE_ANSATZES[name]
    return tuple(build_ansatz(load_hamiltonian(name), ansatz, reps=reps)[1])


def _from_hartree_fock(name: str, budget: int) -> CircuitProblem:
    """Errors are measured from the true ground energy, as chemical accuracy is."""
    hamiltonian = load_hamiltonian(name)
    circuit, x0 = build_ansatz(hamiltonian, "efficient_su2", reps=4)
    lowest = ground_energy(hamiltonian.operator)
    return CircuitProblem(name, budget, circuit, hamiltonian.operator, lowest, tuple(x0))
