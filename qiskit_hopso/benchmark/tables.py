"""Tables, drawn from results."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..methods.peers.registry import format_label
from .classical import BBOB_TARGETS, published_mean
from .results import Results
from .statistics import (
    ERROR_FLOOR,
    LOST_MARGIN,
    Summary,
    coverage,
    in_shares,
    lost_starts,
    median_jobs,
    median_scored,
    reliability,
    score,
    start_error,
    summarize,
)

# Below this, a difference of two energies is mostly rounding.
RESOLUTION = 1e-9


@dataclass(frozen=True)
class Table:
    """Cells of plain text. The first `text_columns` are names, and the rest are numbers."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: int = 1

    def markdown(self) -> str:
        """Return the table as Markdown, padded so that it also reads well as plain text."""
        rows = [[cell.replace("|", r"\|") for cell in row] for row in (self.columns, *self.rows)]
        columns = []
        for index, cells in enumerate(zip(*rows, strict=True)):
            width, is_text = max(3, *map(len, cells)), index < self.text_columns
            head, *body = (cell.ljust(width) if is_text else cell.rjust(width) for cell in cells)
            columns.append([head, "-" * width if is_text else ":".rjust(width, "-"), *body])
        lines = "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
        return "\n\n".join(filter(None, [f"{self.title}:", lines, self.note]))


def short_label(label: str) -> str:
    """Turn ``hopso:num_particles=10:s=1`` into ``hopso N=10 s=1``."""
    return label.replace("num_particles=", "N=").replace(":", " ")


def format_error(error: float | None, digits: int = 2) -> str:
    if error is None:
        return "-"
    if error < RESOLUTION:
        return "<1e-9"
    if error < ERROR_FLOOR:
        return f"{error:.0e}".replace("e-0", "e-")
    return f"{float(f'{error:.{digits}g}'):g}"


def format_share(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"


def score_table(results: Results) -> Table:
    """The median error per circuit problem, and the score."""
    footer = {
        "score": lambda label: format_error(score(results, label), 3),
        "jobs": lambda label: f"{median_jobs(results, label):.0f}",
    }
    return _wide_table(
        results,
        "Median share of the start's error that is left"
        if in_shares(results)
        else "Median noise-free error",
        lambda problem, label: format_error(median_scored(results, problem, label)),
        footer,
    )


def noise_table(results: Results) -> Table:
    """One line per kind of noise and optimizer."""
    rows = [
        [
            problem,
            short_label(label),
            str(len(runs)),
            format_error(median_scored(results, problem, label)),
            format_share(lost_starts(runs)),
            format_share(coverage(runs)),
        ]
        for (problem, label), runs in results.cells.items()
    ]
    note = (
        f"Start lost: the run ends over {LOST_MARGIN} above its start. "
        "Covered: the true value is within two of the standard errors that it reports.\n"
    )
    columns = ["noise", "optimizer", "runs", "error", "start lost", "covered"]
    return Table("Median noise-free error", columns, rows, note + _pilot_note(results), 2)


def random_table(results: Results) -> Table:
    """One line per optimizer, over all the random cases."""
    rows = [
        [
            short_label(label),
            format_error(score(results, label), 3),
            *(
                "-" if share is None else f"{share:.1%}"
                for share in reliability(results, label).values()
            ),
            f"{median_jobs(results, label):.0f}",
        ]
        for label in results.optimizers
    ]
    columns = ["optimizer", "score", "lost", "back", "uncovered", "jobs"]
    title = f"{len(results.problems) // 2} random cases, each with its budget and a quarter of it"
    return Table(title, columns, rows, _pilot_note(results))


def targets_reached(results: Results, problems: list[str], label: str) -> float:
    """Return the share of BBOB's targets that these runs reached."""
    errors = np.concatenate([results.errors(problem, label) for problem in problems])
    return float(np.mean(errors[:, None] <= BBOB_TARGETS))


def bbob_table(results: Results) -> Table:
    return _wide_table(
        results,
        "Share of the 51 targets reached",
        lambda problem, label: f"{targets_reached(results, [problem], label):.2f}",
        {"all": lambda label: f"{targets_reached(results, list(results.problems), label):.3f}"},
    )


def paper_table(results: Results) -> Table:
    """The paper's table III, with the statistics that it lacks."""
    rows = []
    for row in summarize(results):
        published = published_mean(row.problem, results.problems[row.problem], row.optimizer)
        low, high = (format_value(row.lowest + error) for error in row.mean_error_interval)
        rows.append(
            [
                row.problem,
                short_label(row.optimizer),
                str(row.runs),
                "" if published is None else f"{published:g}",
                format_value(row.mean_value),
                f"{low} to {high}",
                format_value(row.median_value),
                _format_p(row),
            ]
        )
    columns = ["function", "optimizer", "runs", "published", "mean", "95% interval", "median", "p"]
    return Table("Final value", columns, rows, _rank_test_note(results), text_columns=2)


def comparison_table(results: Results) -> Table:
    """One line per problem and optimizer, for a few problems."""
    several = len(results.problems) > 1
    summaries = summarize(results)
    chemical = all(settings.get("unit", "Ha") == "Ha" for settings in results.problems.values())
    costs = {"nfev": "evals", "njev": "gradients", "njobs": "jobs", "shots": "shots"}
    if not any(row.njev for row in summaries):
        del costs["njev"]
    if not any(settings.get("total_shots") for settings in results.problems.values()):
        del costs["shots"]
    rows = [
        [
            *[row.problem] * several,
            short_label(row.optimizer),
            str(row.runs),
            f"{row.median_value:.6f}",
            format_error(row.median_error),
            " to ".join(map(format_error, row.error_quartiles)),
            *[format_share(row.within_chemical_accuracy)] * chemical,
            *(f"{getattr(row, cost):.0f}" for cost in costs),
            _format_p(row),
        ]
        for row in summaries
    ]
    columns = [
        "optimizer",
        "runs",
        "energy",
        "error",
        "quartiles",
        *["<1.6e-3"] * chemical,
        *costs.values(),
        "p",
    ]
    notes = _reference_note, _rank_test_note, _pilot_note
    return Table(
        "Median noise-free energy at the returned point",
        ["problem"] * several + columns,
        rows,
        "\n".join(filter(None, (note(results) for note in notes))),
        text_columns=1 + several,
    )


def default_table(results: Results) -> Table:
    """Return the table that suits the kind of benchmark."""
    own = {"paper": paper_table, "bbob": bbob_table, "noise": noise_table, "random": random_table}
    is_wide = in_shares(results) or len(results.problems) > 2
    return own.get(results.benchmark, score_table if is_wide else comparison_table)(results)


def format_table(results: Results) -> str:
    """Return a table of the results, as Markdown."""
    return default_table(results).markdown()


def _wide_table(
    results: Results,
    title: str,
    cell: Callable[[str, str], str],
    footer: dict[str, Callable[[str], str]],
) -> Table:
    """One line per problem and one column per optimizer."""
    labels = list(results.optimizers)
    rows = [
        [name, *(cell(name, label) if (name, label) in results.cells else "-" for label in labels)]
        for name in results.problems
    ]
    rows += [[name, *map(entry, labels)] for name, entry in footer.items()]
    rows.append(["runs", *(_run_counts(results, label) for label in labels)])
    return Table(title, ["problem", *map(short_label, labels)], rows, _pilot_note(results))


def _run_counts(results: Results, label: str) -> str:
    counts = [len(results.cells.get((problem, label), [])) for problem in results.problems]
    return str(min(counts)) if min(counts) == max(counts) else f"{min(counts)}-{max(counts)}"


def format_value(value: float) -> str:
    return format_error(value) if 0 <= value < 1e-3 else f"{value:.5g}"


def _format_p(row: Summary) -> str:
    if row.p_value is None:
        return ""
    return "<0.001" if row.p_value < 1e-3 else f"{row.p_value:.2g}"


def _reference_note(results: Results) -> str:
    if results.benchmark != "compare":
        return ""
    name, settings = next(iter(results.problems.items()))
    exact = settings.get("reference", "the exact ground energy")
    reference = "the lowest run" if settings["lowest"] is None else exact
    note = f"Errors are measured from {reference}, {results.lowest(name):.6f}."
    start = start_error(results)
    return note if start is None else f"{note} At the start the error is {format_error(start)}."


def _rank_test_note(results: Results) -> str:
    if len(results.optimizers) < 2:
        return ""
    first = short_label(next(iter(results.optimizers)))
    return f"p: Wilcoxon signed-rank test against {first}, paired by seed."


def _pilot_note(results: Results) -> str:
    chosen = [
        short_label(format_label(label, settings["options"]))
        for label, settings in results.optimizers.items()
        if settings.get("piloted")
    ]
    return f"Chosen by pilot: {'; '.join(chosen)}." if chosen else ""
