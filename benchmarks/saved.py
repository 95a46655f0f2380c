"""The files of saved runs, and the commands that fill them."""

import argparse
import json
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from qiskit_hopso.benchmark import Results, load_results
from qiskit_hopso.benchmark.environment import current_environment

FOLDER = Path(__file__).resolve().parent


class Benchmark(NamedTuple):
    """One file of saved runs.

    Attributes:
        title: What the tables call it.
        command: What follows ``qiskit-hopso bench``.
        flags: The command is run with each of these.
    """

    title: str
    command: str
    flags: tuple[str, ...] = ("",)


def _small(suite: str, title: str) -> dict[str, Benchmark]:
    name, flag = ("small", "") if suite == "small" else ("small_held_out", f" --suite {suite}")
    return {
        f"{name}_{kind}_{budget}": Benchmark(
            f"{title}{kind}, {budget}",
            f"device{flag}{' --noisy' * (kind == 'noisy')} --maxfev {budget}",
        )
        for kind, budgets in (("noisy", (50, 100, 300)), ("exact", (50, 100)))
        for budget in budgets
    }


# Differential evolution as the paper's figures suggest that it was run
SMALL_DE = "de:popsize=1"

# No one step suits all the wide circuits, so SPSA also runs with half of its pilot's.
SHORT_SPSA = "spsa:step=0.12:perturbation=0.7:evaluations=2000"

SMALL = _small("small", "")
SMALL_HELD_OUT = _small("held-out", "held out, ")
DEVICE = {
    **SMALL,
    **SMALL_HELD_OUT,
    "total_shots": Benchmark("a total of shots", "device --suite total-shots"),
}
LARGE = {
    "vqa_noisy_1000": Benchmark("noisy, 1,000", "vqa --noisy --maxfev 1000"),
    "vqa_exact_1000": Benchmark(
        "exact, 1,000",
        "vqa --maxfev 1000",
        ("", "--optimizers cobyqa --runs 3 --pilot-runs 1", "--optimizers sizes"),
    ),
    "held_out_noisy": Benchmark(
        "held out, noisy, 5,000",
        "vqa --suite held-out --noisy",
        (
            "--optimizers hybrid hopso:num_particles=20 pso:num_particles=20 spsa cma",
            "--optimizers nft parabola slsqp --runs 5",
            "--optimizers cobyla --runs 2",
        ),
    ),
    "held_out_exact": Benchmark("held out, exact, 5,000", "vqa --suite held-out"),
}
CLASSICAL = {
    "paper": Benchmark(
        "paper's functions", "paper", ("--figures docs/images", f"--optimizers {SMALL_DE}")
    ),
    "paper_moved": Benchmark("moved boxes", "paper --moved"),
    "bbob": Benchmark("BBOB", "bbob"),
}
BENCHMARKS = {
    **DEVICE,
    # The pilot is run with the first two problems alone.
    "wide": Benchmark(
        "wide circuits",
        "wide",
        ("--problems ising_50 heisenberg_40", "", f"--optimizers {SHORT_SPSA}"),
    ),
    "random": Benchmark("random cases", "random"),
    "rough_noise": Benchmark("rough noise", "noise"),
    **LARGE,
    **CLASSICAL,
}


# Each part of the hybrid is switched off on benchmarks where it has work to do.
ABLATED = {
    "small_noisy_100": "model",
    "total_shots": "model",
    "wide": "light-cones",
    "vqa_noisy_1000": "small-angles rotations",
    "vqa_exact_1000": "swarm multistart",
    "paper_moved": "coordinate-scan",
    "bbob": "cma-es",
}


def commands(*, ablation: bool) -> list[tuple[str, str]]:
    """Return each file's name with a command that adds runs to it."""
    flags = [(name, more) for name, benchmark in BENCHMARKS.items() for more in benchmark.flags]
    if ablation:
        flags += [
            (name, " ".join(["--optimizers", *(f"hybrid-no-{part}" for part in parts.split())]))
            for name, parts in ABLATED.items()
        ]
    return [(name, f"bench {BENCHMARKS[name].command} {more}".strip()) for name, more in flags]


def path_of(name: str) -> Path:
    return FOLDER / "results" / f"{name}.json"


@cache
def saved(name: str) -> Results:
    return load_results(path_of(name))


def measure_parts(
    parts: Mapping[str, Callable[[], Any]], path: Path, description: str | None, indent: int | None
) -> dict[str, Any]:
    """Measure the parts that ``--only`` names, save after each, and return all that is saved."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--only", nargs="*", choices=parts, help="measure only these parts, or none"
    )
    only = parser.parse_args().only
    saved = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for name in parts if only is None else only:
        saved |= {"environment": current_environment(), name: parts[name]()}
        path.write_text(json.dumps(saved, indent=indent) + "\n", encoding="utf-8")
    return saved
