"""How far a run has come. A terminal shows each stage in one line that the next overwrites."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, bool], object]  # takes the arguments of `show_progress`
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def progress_to(listener: Listener) -> Iterator[None]:
    """Pass each progress message in this context to the listener, and clear the status line at the end."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
        show_on_terminal("")


def show_progress(stage: str, lasting: bool = False) -> None:
    """Report the start of a stage of a run, on the terminal's status line and to any listener.

    A `lasting` message is for the log, so it goes to the listener alone and clears the status line.
    """
    show_on_terminal("" if lasting else stage)
    if listener := _listener.get():
        listener(stage, lasting)


def show_on_terminal(text: str) -> None:
    """Overwrite the status line with the text, if stderr is a terminal. An empty text clears the line."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r\033[K{text[:width]}\r", end="", file=sys.stderr, flush=True)
