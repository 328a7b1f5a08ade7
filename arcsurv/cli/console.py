"""What the command says, and how it ends: results on stdout, all else on stderr."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import click

from arcsurv.errors import ON_COMMAND_LINE, ArcSurvError, ArcSurvWarning

FAILED, NOT_CONVERGED, INTERRUPTED = 1, 3, 130
# Past this size a run takes seconds, though no one step need last long enough to show its bar.
LARGE_INPUT_BYTES = 10_000_000
_SAID: ContextVar[list[str]] = ContextVar("said")


@contextmanager
def plain_messages() -> Iterator[None]:
    """Turn warnings, users' mistakes and Ctrl-C into one line each."""
    said: list[str] = []

    def show(warning: Warning | str, *_: Any, **__: Any) -> None:
        if str(warning) not in said:
            said.append(str(warning))
            say(f"Warning: {warning}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ArcSurvWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        token, said_token = ON_COMMAND_LINE.set(True), _SAID.set(said)
        try:
            with _interruptible():
                yield
        except KeyboardInterrupt:
            say("Interrupted.")
            raise click.exceptions.Exit(INTERRUPTED) from None
        except ArcSurvError as error:
            say(f"Error: {error}")
            raise click.exceptions.Exit(FAILED) from None
        except MemoryError:
            say("Error: Out of memory. Save the data as a folder of Parquet files, and name that.")
            raise click.exceptions.Exit(FAILED) from None
        finally:
            ON_COMMAND_LINE.reset(token)
            _SAID.reset(said_token)


def warnings_so_far() -> list[str]:
    """Return the warnings of this run, each once and in order."""
    return list(_SAID.get([]))


@contextmanager
def _interruptible() -> Iterator[None]:
    """See Ctrl-C for what it is, though a library may turn it into some other error."""
    pressed = []

    def handle(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        if not pressed:
            raise
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


def say(message: str) -> None:
    """Write one line to stderr, over any progress bar."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message.replace("\n", " "))
    with suppress(OSError):
        click.echo("\r\x1b[K" * _on_terminal() + line, err=True)


def show_result(text: str, *, for_people: bool) -> None:
    """Write to stdout: in its own encoding for people, and as UTF-8 for programs."""
    if sys.stdout is None:
        return
    encoding = sys.stdout.encoding if for_people else "utf-8"
    rest = memoryview(text.encode(encoding, "backslashreplace"))
    try:
        while rest:  # An unbuffered stream may take only a part.
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes again as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # A reader such as head has seen enough.
            raise ArcSurvError(
                f"Cannot write to standard output: {error.strerror}. Send it somewhere else."
            ) from error


def wants_progress(flag: bool | None, input_bytes: int) -> bool | None:
    """Return the ``progress`` argument for a run."""
    return True if flag is None and input_bytes > LARGE_INPUT_BYTES and _on_terminal() else flag


@contextmanager
def stage(label: str, show: bool | None) -> Iterator[None]:
    """Name a step that has no progress bar of its own, while it lasts."""
    from arcsurv.progress import progress_bar

    with progress_bar(label, show, bar_format="{desc} ..."):
        yield


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
