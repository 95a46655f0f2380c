"""``qiskit-hopso scan``: a molecule's energy over the frames of a file, or over a bond length."""

import argparse
import csv
import io
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..problems.molecules.accuracy import CHEMICAL_ACCURACY
from ..run.errors import InputError
from ..run.output import write_file
from . import flags, molecule_flags, solving, vqe
from .output import FAILED, INTERRUPTED, MISTAKE, note, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from ..problems.molecules.geometry import Geometry
    from ..solvers.scan_file import ScanPoint

MAX_POINTS = 10_000


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "scan",
        help="find a molecule's energy curve",
        description="Run VQE at each frame of an XYZ file, or over a range of one bond length. "
        "The first geometry's state is followed, and each has the search's limits to itself.",
        epilog="Example: qiskit-hopso scan lih.xyz --bond 1,2 --range 1:3:11 --plot lih.png",
    )
    parser.add_argument("problem", metavar="FILE", help="an XYZ file")
    curve = parser.add_argument_group("curve")
    curve.add_argument(
        "--bond",
        type=molecule_flags.pair,
        metavar="ATOM,ATOM",
        help="the atoms, counted from 1, whose distance is varied or shown (default: 1,2 if there "
        "are only two)",
    )
    curve.add_argument(
        "--range",
        type=_lengths,
        metavar="FIRST:LAST:POINTS",
        help="the bond's lengths in angstrom; the second atom moves, with those beyond it "
        "(default: the file's frames)",
    )
    flags.add_ansatz(curve)
    flags.add_states(curve)
    molecule_flags.add(parser)
    solving.add_search_flags(parser)
    vqe.add_noise_flags(parser)
    output = parser.add_argument_group("output")
    output.add_argument(
        "--checkpoint",
        type=flags.output_path,
        metavar="FILE",
        help="save the scan here as it goes, and resume it if the file exists",
    )
    output.add_argument("--csv", type=flags.output_path, metavar="FILE", help="save the table")
    output.add_argument(
        "--plot", type=flags.plot_path, metavar="FILE", help="save the curve as PNG, SVG or PDF"
    )
    flags.add_common(output)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Scan, print, and plot. What is finished is shown even if a later geometry fails."""
    outputs = {f"--{name}": getattr(arguments, name) for name in ("checkpoint", "csv", "plot")}
    flags.check_distinct(**{"the geometry": arguments.problem}, **outputs)
    geometries, bond = _geometries(arguments)
    started = time.monotonic()
    points, status = _scan(arguments, geometries)
    if not points:
        return status
    rows: list[dict[str, Any]] = [
        {"frame": number}
        | ({} if bond is None else {"bond_length": round(geometry.distance(*bond), 10)})
        | asdict(point)
        | {"energies": [state.energy for state in point.states]}
        for number, (geometry, point) in enumerate(zip(geometries, points, strict=False), start=1)
    ]
    name = Path(arguments.problem).stem
    if arguments.json:
        totals = {key: sum(row[key] for row in rows) for key in ("nfev", "njev", "njobs")}
        seconds = round(time.monotonic() - started, 3)
        facts = {"seed": arguments.seed, "seconds": seconds, "finished": not status}
        print_json({"problem": name, "points": rows} | totals | facts)
    else:
        _print(_by_state(rows), name, solving.conditions(arguments))
    if arguments.csv:
        table = csv.DictWriter(text := io.StringIO(), list(_by_state(rows)[0]))
        table.writeheader()
        table.writerows(_by_state(rows))
        write_file(arguments.csv, text.getvalue())
    if arguments.plot:
        from ..plots import save_figure
        from ..plots.scan import scan_figure

        axis = "frame"
        if bond is not None:
            atoms = (f"{geometries[0].symbols[atom]}{atom + 1}" for atom in bond)
            axis = f"distance of {' and '.join(atoms)} (angstrom)"
        places = [row.get("bond_length", row["frame"]) for row in rows]
        save_figure(scan_figure(places, points, name, axis, CHEMICAL_ACCURACY), arguments.plot)
    return status


def _by_state(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return a row for each state of each geometry. The cost is the whole geometry's."""
    several = any(len(row["states"]) > 1 for row in rows)
    return [
        {key: value for key, value in row.items() if key not in ("states", "energies")}
        | state
        | ({"state": number} if several else {})
        for row in rows
        for number, state in enumerate(row["states"], start=1)
    ]


def _geometries(arguments: argparse.Namespace) -> tuple[list["Geometry"], tuple[int, int] | None]:
    """Return the geometries, and the bond's atoms counted from 0."""
    from ..readers.loaders import load_geometries

    frames = load_geometries(arguments.problem, **molecule_flags.options(arguments))
    count = len(frames[0].symbols)
    atoms = arguments.bond or ((1, 2) if count == 2 else None)
    if atoms is not None and (max(atoms) > count or atoms[0] == atoms[1]):
        raise InputError(f"--bond needs two different atoms from 1 to {count}")
    bond = None if atoms is None else (atoms[0] - 1, atoms[1] - 1)
    if arguments.range is None:
        if len(frames) == 1:
            raise InputError("the file has one frame: give --bond and --range, or more frames")
        return frames, bond
    if bond is None:
        raise InputError("--range needs --bond, to say which two atoms are meant")
    if len(frames) > 1:
        raise InputError(f"--range needs a file of one frame, and this has {len(frames)}")
    return [frames[0].with_bond(*bond, length) for length in arguments.range], bond


def _scan(
    arguments: argparse.Namespace, geometries: list["Geometry"]
) -> tuple[list["ScanPoint"], int]:
    """Return the finished points and the exit status."""
    from ..problems.molecules.options import MoleculeOptions
    from ..solvers.scan import scan

    points: list[ScanPoint] = []
    try:
        with progress_bar("geometries", len(geometries), quiet=arguments.quiet) as update:
            for point in scan(
                geometries,
                MoleculeOptions(**molecule_flags.options(arguments)),
                checkpoint=arguments.checkpoint,
                on_step=lambda _, value: update(len(points), f"energy {value:.7g}"),
                ansatz=arguments.ansatz,
                reps=arguments.reps,
                states=arguments.states,
                **vqe.noise_options(arguments),
                **solving.solver_options(arguments),
            ):
                points.append(point)
                update(len(points))
        return points, 0
    except KeyboardInterrupt:
        status, cause = INTERRUPTED, "interrupted"
    except InputError as error:
        if not points:
            raise
        status, cause = MISTAKE, f"error: at geometry {len(points) + 1}: {error}"
    except Exception as error:
        status, cause = FAILED, f"error: a job failed: {type(error).__name__}: {error}"
    resumes = arguments.checkpoint and status != MISTAKE
    note(cause + ("; the same command resumes the scan" if resumes else ""))
    return points, status


def _print(rows: list[dict[str, Any]], name: str, conditions: str) -> None:
    columns = {
        "frame": ("frame", "d"),
        "bond_length": ("bond (angstrom)", ".4f"),
        "state": ("state", "d"),
        "hartree_fock_energy": ("Hartree-Fock", ".6f"),
        "energy": ("VQE", ".6f"),
        "energy_stderr": ("+/-", ".2g"),
        "raw_energy": ("raw", ".6f"),
        "exact_energy": ("exact", ".6f"),
        "error": ("error", ".1e"),
        "spin_squared": ("<S^2>", ".3f"),
        "num_parameters": ("parameters", ",d"),
        "nfev": ("evaluations", ",d"),
    }
    rows = [row | {"error": _measured_error(row)} for row in rows]
    shown = {
        key: form for key, form in columns.items() if any(r.get(key) is not None for r in rows)
    }
    if "state" in shown:
        del shown["num_parameters"]  # It is the lowest state's.
    missed = {str(row["frame"]): None for row in rows if (row["error"] or 0) > CHEMICAL_ACCURACY}
    caption = [f"Measured with {conditions}."] if conditions else []
    if washed_out := {str(row["frame"]): None for row in rows if row["washed_out"]}:
        caption.append(f"Frames whose signal noise has washed out: {', '.join(washed_out)}")
    if any(row["in_active_space"] for row in rows):
        caption.append("The exact energies are those within the active space.")
    if "state" not in shown and (squared := rows[0]["spin_squared"]) is not None:
        from ..problems.molecules.spin import spin_name

        caption.append(f"The scan follows a {spin_name(round((1 + 4 * squared) ** 0.5 - 1))}.")
    if missed:
        caption.append(f"Frames above chemical accuracy ({CHEMICAL_ACCURACY}): {', '.join(missed)}")
    print_table(
        [title for title, _ in shown.values()],
        [
            ["" if row[key] is None else format(row[key], form) for key, (_, form) in shown.items()]
            for row in rows
        ],
        title=f"{name}, in hartree",
        caption="\n".join(caption),
        text_columns=0,
    )


def _measured_error(row: dict[str, Any]) -> float | None:
    is_known = row["exact_energy"] is not None and not row["washed_out"]
    return abs(row["energy"] - row["exact_energy"]) if is_known else None


def _lengths(text: str) -> list[float]:
    parts = text.split(":" if ":" in text else ",")
    if len(parts) != 3:
        raise argparse.ArgumentTypeError(f"expected FIRST:LAST:POINTS, as in 1:3:11, got {text!r}")
    first, last = map(flags.positive, parts[:2])
    count = flags.whole(2)(parts[2])
    if count > MAX_POINTS:
        raise argparse.ArgumentTypeError(f"expected at most {MAX_POINTS:,} points, got {count:,}")
    return [first + (last - first) * step / (count - 1) for step in range(count)]
