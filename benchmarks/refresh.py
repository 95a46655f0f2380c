"""Bring the saved runs in results/ up to date, and then the docs' tables and pictures.

python benchmarks/refresh.py                  make any missing runs, and redraw
python benchmarks/refresh.py --redo spsa      after a change to that optimizer
python benchmarks/refresh.py --redo "hybrid*" --ablation    likewise, with its variants
python benchmarks/refresh.py --redo "*"       everything, from nothing
"""

import argparse
import io
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pages
from saved import BENCHMARKS, commands, path_of

from qiskit_hopso.benchmark.results import matches
from qiskit_hopso.benchmark.store import load_results, save_results
from qiskit_hopso.cli import main as run_command


def discard(patterns: list[str], paths: list[Path]) -> None:
    """Drop these optimizers from every file first, so that no interruption leaves stale runs."""
    saved = {path: load_results(path) for path in paths if path.exists()}
    labels = {label for results in saved.values() for label in results.optimizers}
    for pattern in patterns:
        if saved and not any(matches(label, [pattern]) for label in labels):
            print(
                f"no saved runs of {pattern!r} among {', '.join(sorted(labels))}", file=sys.stderr
            )
    for path, results in saved.items():
        kept = results.without([label for label in labels if matches(label, patterns)])
        if kept.runs:
            save_results(kept, path)
        else:
            path.unlink()


def make_missing_runs(ablation: bool, workers: str | None) -> None:
    for name, command in commands(ablation=ablation):
        print(f"{path_of(name).name}: qiskit-hopso {command}", file=sys.stderr)
        words = [str(pages.DOCS / "images") if w == "docs/images" else w for w in command.split()]
        words += ["--save", str(path_of(name)), *(["--workers", workers] if workers else [])]
        with redirect_stdout(io.StringIO()):
            status = run_command(words)
        if status:
            sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--redo", nargs="+", metavar="NAME", help="discard these optimizers' runs")
    parser.add_argument("--ablation", action="store_true", help="also run the hybrid's variants")
    parser.add_argument("--no-runs", action="store_true", help="draw from the runs that are saved")
    parser.add_argument("--workers", metavar="N", help="default: one for each core")
    arguments = parser.parse_args()
    if arguments.redo and arguments.no_runs:
        parser.error("--redo would discard runs that --no-runs does not replace")

    if arguments.redo:
        discard(arguments.redo, [path_of(name) for name in BENCHMARKS])
    if not arguments.no_runs:
        make_missing_runs(arguments.ablation, arguments.workers)
    pages.draw_pictures()
    pages.rewrite(pages.tables())


if __name__ == "__main__":
    main()
