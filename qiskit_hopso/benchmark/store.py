"""Results as a versioned JSON file, and as CSV."""

import csv
import io
import json
import os
from dataclasses import fields
from typing import Any

from ..run.checks import finite_number, whole_number
from ..run.errors import InputError
from ..run.output import write_file
from .results import Results, Run, marks_of

FORMAT = "qiskit-hopso-benchmark"
VERSION = 2
MAX_BYTES = 500 * 2**20
BENCHMARKS = ("device", "noise", "random", "paper", "vqa", "wide", "bbob", "compare")
COLUMNS = [column.name for column in fields(Run)]
_CSV_COLUMNS = ["problem", "optimizer", "seed", "value", "error", "nfev", "njobs", "seconds"]
_CSV_COLUMNS += ["njev", "shots"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

PathLike = str | os.PathLike[str]


def save_results(results: Results, path: PathLike) -> None:
    """Write `results` in one step, so that an interruption leaves the previous file whole."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "benchmark": results.benchmark,
        "environments": results.environments,
        "problems": results.problems,
        "optimizers": results.optimizers,
        "columns": COLUMNS,
    }
    parts = [f' "{key}": {json.dumps(value)}' for key, value in header.items()]
    for key, runs in (("runs", results.runs), ("pilot", results.pilot)):
        # One run per line, in a fixed order: small, and a rerun changes only its own lines.
        ordered = sorted(runs, key=lambda run: (run.optimizer, run.problem, run.seed))
        rows = (json.dumps(list(vars(run).values()), separators=(",", ":")) for run in ordered)
        parts.append(f' "{key}": [\n' + ",\n".join(rows) + "\n ]")
    write_file(path, "{\n" + ",\n".join(parts) + "\n}\n")


def load_results(path: PathLike) -> Results:
    """Read a file that a benchmark or a comparison saved."""
    name = repr(os.fspath(path))
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = json.loads(file.read(MAX_BYTES)) if size <= MAX_BYTES else None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a results file: {error}") from error
    if size > MAX_BYTES:
        raise InputError(f"{name} is larger than the {MAX_BYTES >> 20} MB allowed for results")
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{name} is not a results file: its format is not {FORMAT!r}")
    if data.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{name} has format version {data.get('version')!r}, and this qiskit-hopso "
            f"reads versions 1 to {VERSION}"
        )
    try:
        return _parse(data)
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} is damaged: {type(error).__name__}: {error}") from error


def write_csv(results: Results, path: PathLike) -> None:
    """Write a CSV file with one line per run."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(_CSV_COLUMNS)
    for (problem, label), runs in results.cells.items():
        for run in runs:
            names = _as_text(problem), _as_text(label)
            outcome = run.value, run.value - results.lowest(problem)
            cost = run.nfev, run.njobs, run.seconds, run.njev, run.shots
            writer.writerow([*names, run.seed, *outcome, *cost])
    write_file(path, text.getvalue())


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def _parse(data: dict[str, Any]) -> Results:
    if data["benchmark"] not in BENCHMARKS:
        raise ValueError(f"unknown benchmark {data['benchmark']!r}")
    problems = {
        name: {
            **settings,
            "budget": whole_number("the budget", settings["budget"]),
            "lowest": None
            if settings["lowest"] is None
            else finite_number("lowest", settings["lowest"]),
        }
        for name, settings in data["problems"].items()
    }
    optimizers = {
        label: {**settings, "options": {key: +n for key, n in settings["options"].items()}}
        for label, settings in data["optimizers"].items()
    }
    runs, pilot = ([_parse_run(data["columns"], row) for row in data[k]] for k in ("runs", "pilot"))
    marks = {name: len(marks_of(settings)) for name, settings in problems.items()}
    for run in runs:
        if run.problem not in problems or run.optimizer not in optimizers:
            raise ValueError(f"no settings for {run.optimizer!r} on {run.problem!r}")
        if {len(run.curve_values), len(run.curve_njobs)} not in ({0}, {marks[run.problem]}):
            raise ValueError(f"a curve of {run.optimizer!r} on {run.problem!r} is cut short")
    if len({run.key for run in runs}) < len(runs):
        raise ValueError("a run is listed twice")
    environments = [dict(environment) for environment in data["environments"]]
    return Results(data["benchmark"], problems, optimizers, environments, runs, pilot)


def _parse_run(columns: list[str], row: list[Any]) -> Run:
    entry = dict(zip(columns, row, strict=True))
    # Version 1 lacks these columns, and those of gradients and shots.
    optional = {
        name: None if entry.get(name) is None else finite_number(name, entry[name])
        for name in ("start_value", "reported_value", "reported_stderr")
    }
    return Run(
        problem=str(entry["problem"]),
        optimizer=str(entry["optimizer"]),
        seed=int(entry["seed"]),
        value=finite_number("a value", entry["value"]),
        nfev=int(entry["nfev"]),
        njobs=int(entry["njobs"]),
        seconds=float(entry["seconds"]),
        curve_values=[finite_number("a value", value) for value in entry["curve_values"]],
        curve_njobs=[int(njobs) for njobs in entry["curve_njobs"]],
        njev=int(entry.get("njev", 0)),
        shots=int(entry.get("shots", 0)),
        **optional,
    )
