"""Run `bench wide --scaling`, save it as wide.json, and rewrite the docs' table from that file.

It counts the processor's time, so other load matters little. It takes about five minutes.
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

import pages

from qiskit_hopso.benchmark.environment import current_environment
from qiskit_hopso.benchmark.speed import Ratio, factor, figure
from qiskit_hopso.benchmark.speed.wide import measurements
from qiskit_hopso.benchmark.tables import Table

SAVED = Path(__file__).with_suffix(".json")


def table() -> Table:
    saved = json.loads(SAVED.read_text(encoding="utf-8"))
    rows = [
        [row.problem, row.reference, f"{figure(row.value)} {row.unit}", factor(row.ratio)]
        for row in (Ratio(**each) for each in saved["rows"])
    ]
    note = f"Measured on one core of {saved['environment']['processor']}, by the processor's clock."
    return Table("Costs of wide chains", ["case", "against", "ours", "ratio"], rows, note, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-runs", action="store_true", help="only rewrite the table")
    if not parser.parse_args().no_runs:
        rows = [asdict(row) for step in measurements() for row in step()]
        saved = {"environment": current_environment(), "rows": rows}
        SAVED.write_text(json.dumps(saved, indent=1) + "\n", encoding="utf-8")
    pages.rewrite({"wide_costs": table().markdown()})


if __name__ == "__main__":
    main()
