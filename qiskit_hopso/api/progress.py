"""The progress bar. Importing this loads nothing heavy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from ..run.errors import InputError

if TYPE_CHECKING:
    from ..run.budget import Spent


class Progress(NamedTuple):
    """Where a run stands, within a step too.

    Attributes:
        best: The value of the answer so far; NaN before the first.
        seconds_per_point: What an evaluation took in the latest job, if there has been one.
    """

    nfev: int
    njev: int
    njobs: int
    shots: int
    best: float
    seconds_per_point: float | None

    @classmethod
    def of(cls, spent: "Spent", best: float, seconds_per_point: float | None) -> "Progress":
        """Return the progress of a run that has spent so much."""
        return cls(spent.nfev, spent.njev, spent.njobs, spent.shots, best, seconds_per_point)


@contextmanager
def progress_bar(
    label: str, total: int | None, *, quiet: bool = False
) -> Iterator[Callable[..., None]]:
    """Draw a bar on standard error. Yields ``update(completed, remark="", total=None)``."""
    if quiet:
        yield lambda *arguments, **options: None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[remark]}", markup=False),
        progress.TimeElapsedColumn(),
    )
    stderr = console.Console(stderr=True)
    # Left alone, rich would send what a callback prints to standard error too.
    with progress.Progress(
        *columns, console=stderr, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, remark="")

        def update(completed: int, remark: str = "", total: int | None = None) -> None:
            bar.update(task, completed=completed, remark=remark, total=total)

        try:
            yield update
        except InputError:
            # A mistake gets one line, so the bar must leave none behind.
            bar.live.transient = True
            stderr.quiet = not stderr.is_interactive
            raise
