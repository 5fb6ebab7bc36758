"""A progress bar on standard error, if that is a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


class CursorKeeper(Console):
    """It never hides the cursor, which Ctrl-Z or SIGKILL would then leave hidden."""

    def show_cursor(self, show: bool = True) -> bool:
        return False


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function that takes how much is done and the total."""
    console = CursorKeeper(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=Console().is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
