"""How a command that fills a cube is stopped."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer


@contextmanager
def resumable() -> Iterator[None]:
    """Treat a queue's cancel or a closed terminal as Ctrl-C: work is saved, and jobs stop."""
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        print("interrupted: what was saved is kept, and the same command resumes", file=sys.stderr)
        raise typer.Exit(130) from None
