"""The docs' tables and pictures, drawn from the saved runs.

A page asks for a table with the two lines ``<!-- table: NAME -->`` and ``<!-- end -->``.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np
from saved import (
    ABLATED,
    BENCHMARKS,
    CLASSICAL,
    DEVICE,
    FOLDER,
    LARGE,
    SHORT_SPSA,
    SMALL_DE,
    SMALL_HELD_OUT,
    Benchmark,
    commands,
    saved,
)

from qiskit_hopso.benchmark import Results, summarize
from qiskit_hopso.benchmark.classical import PUBLISHED_COLUMNS, published_mean
from qiskit_hopso.benchmark.contenders import SWARM_SIZES
from qiskit_hopso.benchmark.rough_noise import KINDS
from qiskit_hopso.benchmark.statistics import (
    TIE_FACTOR,
    coverage,
    floor_of,
    floored_geometric_mean,
    lost_starts,
    median_jobs,
    median_scored,
    score,
)
from qiskit_hopso.benchmark.tables import (
    Table,
    format_error,
    format_share,
    format_value,
    random_table,
    score_table,
    short_label,
    targets_reached,
)
from qiskit_hopso.methods.peers.registry import ENTRIES, SHIFT_ENTRIES
from qiskit_hopso.plots import save_figure
from qiskit_hopso.plots.bbob import targets_figure
from qiskit_hopso.plots.comparison import comparison_figure

DOCS = FOLDER.parent / "docs"
PAGES = [FOLDER / "README.md", FOLDER.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
MARKED = re.compile(r"(<!-- table: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)

SWARMS = ["hopso:num_particles=20", "pso:num_particles=20"]
ON_DEVICE = ["hybrid", "cobyla", "cobyqa", "spsa", "nft", "parabola", "slsqp"]
# In the order of the tables. A swarm has 20 particles or, where that was not run, the paper's 10.
LINEUP = [*ON_DEVICE, "lbfgsb", "cma", "de", "annealing", *SWARMS]


def lineup(name: str) -> Results:
    """Return a benchmark's results without the extra settings and variants."""
    paper = saved(name).benchmark == "paper"
    labels = [*LINEUP[:-2], *PUBLISHED_COLUMNS[:2]] if paper else LINEUP
    return saved(name).select([*labels, *SHIFT_ENTRIES, SHORT_SPSA])


def draw_pictures() -> None:
    """Draw those that ``bench paper --figures`` does not."""
    pictures = {
        "device": {
            "Held-out problems, 100 noisy evaluations": "small_held_out_noisy_100",
            "A total of shots": "total_shots",
        },
        "wide": {"Six spin models of 40 to 100 sites": "wide"},
        "held_out": {
            "Held-out problems, 5,000 exact evaluations": "held_out_exact",
            "The same with noise": "held_out_noisy",
        },
    }
    for picture, rows in pictures.items():
        figure = comparison_figure({title: lineup(name) for title, name in rows.items()})
        save_figure(figure, DOCS / "images" / f"{picture}.png")
    save_figure(targets_figure(lineup("bbob")), DOCS / "images" / "bbob.png")


def tables() -> dict[str, str]:
    """Return every table as Markdown, by name."""
    headline = {
        name: benchmark._replace(title=benchmark.title.removeprefix("held out, "))
        for name, benchmark in SMALL_HELD_OUT.items()
    }
    ablated = {name: BENCHMARKS[name] for name in ABLATED}
    variants = [v for name in ablated for v in saved(name).optimizers if v.startswith("hybrid")]
    made = {
        "headline": _device(headline),
        "device": _device(DEVICE),
        "wide": score_table(lineup("wide")),
        "random": random_table(lineup("random")),
        "rough_noise": _rough_noise(),
        "large": _scores([label for label in LINEUP if label not in ("de", "annealing")], LARGE),
        "classical": _scores(
            ["hybrid", "cma", "annealing", "de", *PUBLISHED_COLUMNS[:2], *SWARMS], CLASSICAL
        ),
        "losses": _losses(),
        "ablation": _scores(dict.fromkeys(variants), ablated, bold=False),
        "published": _published(),
        "sizes": _scores(
            SWARM_SIZES, {n: BENCHMARKS[n] for n in ("paper", "vqa_exact_1000")}, bold=False
        ),
        "commands": _commands(),
    }
    return {name: table.markdown() for name, table in made.items()}


def fill(text: str, markdown: dict[str, str]) -> str:
    """Rewrite the marked tables of a page. Those that other scripts make stay as they are."""

    def filled(found: re.Match[str]) -> str:
        opening, name, _, closing = found.groups()
        return f"{opening}\n{markdown[name]}\n\n{closing}" if name in markdown else found[0]

    return MARKED.sub(filled, text)


def rewrite(markdown: dict[str, str]) -> None:
    """Put these tables into every page that asks for them."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if (filled := fill(text, markdown)) != text:
            page.write_text(filled, encoding="utf-8")


def _name(label: str) -> str:
    name, colon, options = label.partition(":")
    return short_label(ENTRIES[name].title + colon + options) if name in ENTRIES else label


def _error(results: Results, problem: str, label: str) -> float:
    """The median, or on the paper's functions the mean, as in the paper."""
    if results.benchmark == "paper":
        return float(results.errors(problem, label).mean())
    return median_scored(results, problem, label)


def _cells(results: Results, labels: Iterable[str], *, bold: bool) -> dict[str, str]:
    """Each optimizer's score and jobs. The best score, and those that tie with it, may be bold."""
    cells, scores = dict.fromkeys(labels, "-"), {}
    for label in cells.keys() & results.optimizers.keys():
        if score(results, label) is not None:
            errors = np.array([_error(results, problem, label) for problem in results.problems])
            scores[label] = float(floored_geometric_mean(errors, floor_of(results)))
    for label, value in scores.items():
        text = format_error(value)
        if results.benchmark == "bbob":
            text = f"{targets_reached(results, list(results.problems), label):.0%}"
        elif bold and value <= TIE_FACTOR * min(scores.values()):
            text = f"**{text}**"
        cells[label] = f"{text} ({median_jobs(results, label):.0f})"
    return cells


def _device(benchmarks: Mapping[str, Benchmark]) -> Table:
    return Table(
        "Share of the start's error that is left, and in brackets the jobs",
        ["evaluations", *map(_name, ON_DEVICE)],
        [
            [benchmark.title, *_cells(saved(name), ON_DEVICE, bold=True).values()]
            for name, benchmark in benchmarks.items()
        ],
    )


def _scores(labels: Iterable[str], benchmarks: Mapping[str, Benchmark], bold: bool = True) -> Table:
    columns = [_cells(saved(name), labels, bold=bold) for name in benchmarks]
    on_bbob = " (on BBOB the targets reached, higher is better)" * ("bbob" in benchmarks)
    return Table(
        f"Score, lower is better{on_bbob}, and in brackets the jobs",
        ["optimizer", *(benchmark.title for benchmark in benchmarks.values())],
        [[_name(label), *(column[label] for column in columns)] for label in labels],
    )


def _best_peer(results: Results, problem: str) -> str:
    peers = [label for label in results.optimizers if label != "hybrid"]
    return min(peers, key=lambda label: _error(results, problem, label))


def _rough_noise() -> Table:
    results, rows = lineup("rough_noise"), []
    for kind in KINDS:
        cold, warm = (results.cells[problem, "hybrid"] for problem in (kind, f"{kind}_warm"))
        peer = _best_peer(results, kind)
        rows.append(
            [
                kind.replace("_", " "),
                format_error(_error(results, kind, "hybrid")),
                f"{format_error(_error(results, kind, peer))} ({_name(peer)})",
                format_share(lost_starts(warm)),
                format_share(coverage(cold + warm)),
            ]
        )
    columns = ["noise", "HybridHOPSO", "best peer", "start lost", "covered"]
    return Table("Median error from a random start", columns, rows)


def _losses() -> Table:
    rows = []
    for name, benchmark in BENCHMARKS.items():
        results, wins, losses = lineup(name), 0, []
        for problem in results.problems:
            peer = _best_peer(results, problem)
            ours, theirs = (
                max(_error(results, problem, label), floor_of(results))
                for label in ("hybrid", peer)
            )
            wins += theirs > TIE_FACTOR * ours
            if ours > TIE_FACTOR * theirs:
                losses.append(f"{problem} ({_name(peer)}, {format_error(ours / theirs)}x)")
        counts = f"{wins}/{len(results.problems) - wins - len(losses)}/{len(losses)}"
        # One run of each random case says little, so their losses are only counted.
        rows.append([benchmark.title, counts, ", ".join(losses) * (name != "random")])
    return Table(
        "HybridHOPSO against whichever peer did best on each problem",
        ["benchmark", "won/tied/lost", "lost on (to whom, by what factor)"],
        rows,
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


def _commands() -> Table:
    setups = [setup for name in BENCHMARKS for setup in saved(name).environments]
    found = {key: dict.fromkeys(s[key] for s in setups if key in s) for key in setups[0]}
    del found["qiskit-hopso"]
    versions = ", ".join(f"{key} {' or '.join(values)}" for key, values in found.items())
    rows = [
        [f"[{name}.json](results/{name}.json)", f"`qiskit-hopso {command}`"]
        for name, command in commands(ablation=True)
    ]
    return Table("The saved runs", ["file", "command"], rows, f"Made with: {versions}.", 2)
