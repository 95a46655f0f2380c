"""What a checkpoint of a solver or a scan holds, read without its problem."""

import os
import zipfile
from dataclasses import dataclass, field

import numpy as np

from ..checkpoint.file import CheckpointFile
from ..checkpoint.saved import Outcome, Saved
from ..checkpoint.store import Store, lowest_point
from ..run.arrays import Floats, Integers
from ..run.closing import mean_and_error
from ..run.errors import CheckpointError
from .scan_file import ScanFile, ScanPoint


@dataclass(frozen=True)
class SavedRun:
    """The answer, the history and the counts of a stored run, as in `SolverResult`.

    Attributes:
        energy: The closing measurement if there is one, else the lowest value of the search,
            with any penalty. None if the run had no value yet.
        parameters: Where that is, or None if the file does not tell.
        points: The finished geometries of a scan. The answer is then the last one's, and the
            history has an entry for each.
    """

    energy: float | None
    parameters: Floats | None
    nfev: int
    njev: int
    njobs: int
    total_shots: int
    history: Floats = field(repr=False)
    history_nfev: Integers = field(repr=False)
    points: tuple[ScanPoint, ...] = field(default=(), repr=False)


def read_checkpoint(path: str | os.PathLike[str]) -> SavedRun:
    """Return what a checkpoint holds. The file is not changed, and need not be resumable."""
    file = CheckpointFile(path)
    if not file.path.is_file():
        raise CheckpointError(f"there is no checkpoint {file.path}")
    if not zipfile.is_zipfile(file.path):
        return _scan(file)
    store = Store(path).read()
    journal, stages = store.journal, list(store.journal.stages)
    if store.saved is not None:
        with file.decoding():
            stages.append(_under_way(store.saved))
    offsets = np.cumsum([0] + [stage.spent.nfev for stage in stages])
    steps = [(s, at) for s, at in zip(stages, offsets, strict=False) if isinstance(s, Outcome)]
    spent = sum((stage.spent for stage in stages), journal.earlier_endings)
    if journal.measurement is not None:
        spent += journal.measurement.spent()
    is_noisy = bool(sum(stage.spent.shots for stage in stages))
    if ["train", "simulator"] in journal.identity:  # Only QAOA's samples were jobs of the device.
        spent.njobs = journal.earlier_endings.njobs
    valued = [outcome for outcome, _ in reversed(steps) if len(outcome.history)]
    energy, parameters = None, None
    if valued:
        # Noisy values cannot rank the minimizations.
        best = valued[0] if is_noisy else min(valued, key=lambda outcome: outcome.value)
        energy, parameters = float(best.value), best.x if len(best.x) else None
    if (ending := journal.ending) is not None:
        spent += ending.spent
        if ending.closing and ending.closing.evaluations and ending.x.ndim == 1:
            energy, parameters = mean_and_error(ending.closing.evaluations.values)[0], ending.x
    history = np.concatenate([np.zeros(0), *(outcome.history for outcome, _ in steps)])
    counts = np.concatenate([offsets[:0], *(outcome.history_nfev + at for outcome, at in steps)])
    history = history if is_noisy else np.minimum.accumulate(history)
    return SavedRun(
        energy, parameters, spent.nfev, spent.njev, spent.njobs, spent.shots, history, counts
    )


def _under_way(saved: Saved) -> Outcome:
    """Return where the optimizer stood after its last whole step, with all that it had spent."""
    spent, history = saved.ledger.spent, saved.arrays["history.best"]
    if saved.step is not None:
        spent += saved.step.spent()
    x = lowest_point(saved, noisy=bool(spent.shots))
    value = history[-1] if len(history) else np.nan
    return Outcome(x, value, None, "", "", spent, history, saved.arrays["history.nfev"])


def _scan(file: CheckpointFile) -> SavedRun:
    stored = ScanFile(file.path, {})
    stored.read()
    points, answer = stored.points, stored.answer
    names = ("nfev", "njev", "njobs", "total_shots")
    nfev, njev, njobs, shots = (sum(getattr(point, name) for point in points) for name in names)
    energies = np.array([point.energy for point in points])
    counts = np.cumsum([point.nfev for point in points])
    last = (points[-1].energy, answer.point) if points and answer else (None, None)
    return SavedRun(last[0], last[1], nfev, njev, njobs, shots, energies, counts, tuple(points))
