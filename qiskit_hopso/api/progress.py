"""The progress bar. Importing this loads nothing heavy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from ..run.errors import InputError

if TYPE_CHECKING:
    from ..run.options import Options, Progress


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


@contextmanager
def with_bar(options: "Options", label: str) -> Iterator["Options"]:
    """Yield the options of a run, which move a bar if they ask for one."""
    from ..run.budget import DEFAULT_MAXFEV, UNLIMITED

    if not options.progress:
        yield options
        return
    # The bar counts what is likeliest to run out first.
    limits = options.limits
    totals = {"shots": limits.total_shots, "njobs": limits.max_jobs, "steps": limits.maxiter}
    totals["nfev"] = limits.maxfev if limits.maxfev < UNLIMITED else DEFAULT_MAXFEV
    count = next(name for name, total in totals.items() if total < UNLIMITED)
    with progress_bar(label, totals[count]) as update:

        def move(progress: "Progress") -> None:
            update(getattr(progress.spent, count), f"best {progress.best:.8g}")

        yield replace(options, on_progress=move)
