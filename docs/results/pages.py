"""The docs' tables and pictures, drawn from the saved runs.

A page asks for a table with the two lines ``<!-- table: NAME -->`` and ``<!-- end -->``.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from saved import ABLATIONS, CIRCUITS, CLASSICAL, COMMANDS, FOLDER, SMALL_DE, TITLES, saved

from qiskit_hopso.benchmark import Results, summarize
from qiskit_hopso.benchmark.classical import PUBLISHED_COLUMNS, published_mean
from qiskit_hopso.benchmark.contenders import SWARM_SIZES
from qiskit_hopso.benchmark.statistics import (
    ERROR_FLOOR,
    floored_geometric_mean,
    median_jobs,
    paired_p_value,
    score,
)
from qiskit_hopso.benchmark.tables import (
    Table,
    default_table,
    format_error,
    format_value,
    mean_error_table,
    short_label,
    targets_reached,
)
from qiskit_hopso.plots import save_figure
from qiskit_hopso.plots.bbob import targets_figure
from qiskit_hopso.plots.comparison import comparison_figure

DOCS = FOLDER.parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
MARKED = re.compile(r"(<!-- table: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)

SWARMS = ["hopso:num_particles=20", "pso:num_particles=20"]
ON_CIRCUITS = ["hybrid", *SWARMS, "cobyla", "spsa", "nft", "cma", "lbfgsb"]
ON_PAPER = ["hybrid", *PUBLISHED_COLUMNS, "annealing", "cma"]
ON_BBOB = ["hybrid", *SWARMS, "de", "annealing", "cma"]
# Errors closer than this factor are a tie: other seeds move a median by more.
TIE = 1.25


def lineup(name: str) -> Results:
    """Return a benchmark's results without the extra swarm sizes and variants."""
    labels = ON_CIRCUITS if name in CIRCUITS else ON_BBOB if name == "bbob" else ON_PAPER
    return saved(name).select(labels)


def draw_pictures() -> None:
    """Draw those that ``bench paper --figures`` does not."""
    pictures = {
        "comparison": {"Exact energies": "vqa_exact", "Noisy energies": "vqa_noisy"},
        "held_out": {"Held out, exact": "held_out_exact", "Held out, noisy": "held_out_noisy"},
        "molecules": {"H2 and LiH with shots": "shots", "LiH on 8 qubits": "lih_8q"},
    }
    for picture, rows in pictures.items():
        figure = comparison_figure({title: lineup(name) for title, name in rows.items()})
        save_figure(figure, DOCS / "images" / f"{picture}.png")
    save_figure(targets_figure(lineup("bbob")), DOCS / "images" / "bbob.png")


def tables() -> dict[str, str]:
    """Return every table as Markdown, by name."""
    paper = saved("paper")
    made = {name: default_table(lineup(name)) for name in [*CIRCUITS, "bbob"]}
    made |= {name: mean_error_table(lineup(name)) for name in ("paper", "paper_moved")}
    made |= {
        "headline": _overview(["vqa_exact", "vqa_noisy", "held_out_exact", "held_out_noisy"]),
        "overview": _overview(list(CIRCUITS)),
        "losses": _losses(),
        "published": _published(),
        "paper_sizes": mean_error_table(paper.select(SWARM_SIZES)),
        "sizes": _scores(SWARM_SIZES, ["paper", "vqa_exact", "vqa_noisy", "vqa_exact_1000"]),
        "ablation": _ablation(),
        "bbob_total": _bbob_total(),
        "commands": _commands(),
    }
    return {name: table.markdown() for name, table in made.items()}


def fill(text: str, markdown: dict[str, str]) -> str:
    """Rewrite the marked tables of a page. The speed table stays unless it was measured anew."""

    def rewrite(found: re.Match[str]) -> str:
        opening, name, _, closing = found.groups()
        if name == "speed" and name not in markdown:
            return found[0]
        return f"{opening}\n{markdown[name]}\n\n{closing}"

    return MARKED.sub(rewrite, text)


def _overview(names: list[str]) -> Table:
    rows = []
    for name in names:
        results = lineup(name)
        scores = {label: score(results, label) or np.inf for label in results.optimizers}
        cells = dict.fromkeys(ON_CIRCUITS, "-")
        for label, value in scores.items():
            text = format_error(value)
            text = f"**{text}**" if text == format_error(min(scores.values())) else text
            cells[label] = f"{text} ({median_jobs(results, label):.0f})"
        rows.append([CIRCUITS[name], *cells.values()])
    title = "Score, lower is better, and in brackets the median number of jobs"
    return Table(title, ["benchmark", *map(short_label, ON_CIRCUITS)], rows)


def _losses() -> Table:
    rows = []
    for name, title in (CIRCUITS | CLASSICAL).items():
        results = lineup(name)
        if "hybrid" not in results.optimizers:
            continue
        average: Callable[..., float] = np.mean if results.benchmark == "paper" else np.median
        wins, losses = 0, []
        for problem in results.problems:
            errors = {
                label: max(float(average(results.errors(problem, label))), ERROR_FLOOR)
                for label in results.optimizers
            }
            ours = errors.pop("hybrid")
            peer = min(errors, key=errors.__getitem__)
            wins += errors[peer] > TIE * ours
            if ours > TIE * errors[peer]:
                clear = (paired_p_value(results, problem, "hybrid", peer) or 1) < 0.05
                factor = format_error(ours / errors[peer])
                losses.append(f"{problem} ({short_label(peer)}, {factor}x{'†' * clear})")
        counts = f"{wins} / {len(results.problems) - wins - len(losses)} / {len(losses)}"
        rows.append([title, counts, ", ".join(losses) or "none"])
    return Table(
        "The hybrid against the best other optimizer on each problem",
        ["benchmark", "won / tied / lost", "lost on (to whom, by what factor in the error)"],
        rows,
        f"Errors are medians, or means on the paper's functions, counted as at least 1e-4. "
        f"A factor under {TIE} is a tie. A † would mark p < 0.05 in the paired rank test.",
        text_columns=3,
    )


def _published() -> Table:
    results = saved("paper").select([*PUBLISHED_COLUMNS, SMALL_DE])
    cells: dict[str, list[str]] = {problem: [] for problem in results.problems}
    for row in summarize(results):
        theirs = published_mean(row.problem, results.problems[row.problem], row.optimizer)
        published = "" if theirs is None else f" ({theirs:g})"
        cells[row.problem].append(format_value(row.mean_value) + published)
    return Table(
        "Our mean final value, and in brackets the published one",
        ["function", *map(short_label, results.optimizers)],
        [[problem, *row] for problem, row in cells.items()],
    )


def _scores(labels: list[str], names: list[str]) -> Table:
    def cell(results: Results, label: str) -> str:
        if label not in results.optimizers:
            return "-"
        if results.benchmark == "bbob":
            figure = f"{targets_reached(results, list(results.problems), label):.3f}"
        elif results.benchmark == "paper":
            means = [results.errors(problem, label).mean() for problem in results.problems]
            figure = format_error(float(floored_geometric_mean(np.array(means))))
        else:
            figure = format_error(score(results, label))
        return f"{figure} ({median_jobs(results, label):.0f})"

    on_bbob = " (on BBOB the share of targets, higher is better)" * ("bbob" in names)
    return Table(
        f"Score, lower is better{on_bbob}, and in brackets the median number of jobs",
        ["optimizer", *(TITLES[name] for name in names)],
        [[short_label(label), *(cell(saved(n), label) for n in names)] for label in labels],
    )


def _bbob_total() -> Table:
    table = _scores(ON_BBOB, ["bbob"])
    return replace(table, title="The share of targets reached, and the median number of jobs")


def _ablation() -> Table:
    names = [name for name, _ in ABLATIONS]
    labels = [label for n in names for label in saved(n).optimizers if label.startswith("hybrid")]
    return _scores(list(dict.fromkeys(labels)), names)


def _commands() -> Table:
    setups = [setup for name, _ in COMMANDS for setup in saved(name).environments]
    found = {key: dict.fromkeys(s[key] for s in setups if key in s) for key in setups[0]}
    del found["qiskit-hopso"]
    versions = ", ".join(f"{key} {' or '.join(values)}" for key, values in found.items())
    rows = [[f"[{n}.json](results/{n}.json)", f"`qiskit-hopso {c}`"] for n, c in COMMANDS]
    return Table("The saved runs", ["file", "command"], rows, f"Made with: {versions}.", 2)
