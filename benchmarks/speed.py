"""Run `bench speed`, save it as speed.json, and rewrite the docs' two tables from that file.

Run it on an idle machine. It takes about a quarter of an hour.
"""

import argparse
import json
import os
from dataclasses import asdict
from pathlib import Path

import pages

from qiskit_hopso.benchmark.environment import current_environment
from qiskit_hopso.benchmark.speed import Ratio, factor, figure, measurements
from qiskit_hopso.benchmark.tables import Table

SAVED = Path(__file__).with_suffix(".json")


def measure(*, simulators: bool) -> None:
    steps = measurements()
    rows = [asdict(row) for step in (steps if simulators else steps[:-2]) for row in step()]
    if not simulators:  # The last two steps are theirs, on one thread and on two.
        rows += [r for r in json.loads(SAVED.read_text(encoding="utf-8"))["rows"] if r["threads"]]
    saved = {"environment": current_environment(), "cores": os.cpu_count(), "rows": rows}
    SAVED.write_text(json.dumps(saved, indent=1) + "\n", encoding="utf-8")


def tables() -> dict[str, str]:
    """Return the Markdown of each table, by the name that marks its place."""
    saved = json.loads(SAVED.read_text(encoding="utf-8"))
    rows = [Ratio(**row) for row in saved["rows"]]
    general, single, double = ([r for r in rows if r.threads == count] for count in (None, 1, 2))

    def note(shown: list[Ratio]) -> str:
        loads = [row.load for row in shown if row.load is not None]
        load = f", at a load average of {min(loads)} to {max(loads)}" if loads else ""
        return f"Measured on {saved['cores']} cores of {saved['environment']['processor']}{load}."

    speed = Table(
        "Cost per evaluation, unless the unit says otherwise",
        ["case", "of", "against", "ours", "ratio"],
        [
            [r.problem, r.optimizer, r.reference, f"{figure(r.value)} {r.unit}", factor(r.ratio)]
            for r in general
        ],
        note(general),
        3,
    )
    simulators = Table(
        "Our cost on one thread, and its ratio to the other's",
        ["case", "against", "ours", "1 thread", "2 threads"],
        [
            [
                one.problem,
                " / ".join(dict.fromkeys([one.reference, two.reference])),
                f"{figure(one.value)} {one.unit}",
                factor(one.ratio),
                factor(two.ratio),
            ]
            for one, two in zip(single, double, strict=True)
        ],
        note(single + double),
        2,
    )
    return {"speed": speed.markdown(), "simulators": simulators.markdown()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-runs", action="store_true", help="only rewrite the tables")
    parser.add_argument("--keep-simulators", action="store_true", help="keep their saved rows")
    arguments = parser.parse_args()
    if not arguments.no_runs:
        measure(simulators=not arguments.keep_simulators)
    pages.rewrite(tables())


if __name__ == "__main__":
    main()
