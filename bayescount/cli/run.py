"""Run one command: results on standard output, all else on standard error, and an exit code."""

import json
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from bayescount.cli.console import printable, say
from bayescount.cli.parser import parse
from bayescount.cli.spelling import in_flags
from bayescount.errors import BayescountWarning, DataError, DataWarning
from bayescount.garbage import without_collection
from bayescount.progress import stage

REFUSED, OUT_OF_MEMORY, FAULT, INTERRUPTED, BROKEN_PIPE = 1, 3, 4, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `argv`, by default the process's own arguments, and return the exit code."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        with _interruptible():
            _run(parse(arguments))
        return 0
    except SystemExit as stop:  # from argparse, which has said why
        return int(stop.code or 0)
    except DataError as error:
        say(f"Error: {in_flags(str(error))}")
        return REFUSED
    except KeyboardInterrupt:
        say("Interrupted. No file was left half written.")
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except MemoryError:
        say("Error: out of memory. Use fewer --draws or --chains, a shorter --horizon or a shorter series.")
        return OUT_OF_MEMORY
    except Exception as error:
        if "--debug" in arguments:
            raise
        say(f"Error: bayescount failed unexpectedly ({type(error).__name__}: {error}). --debug shows where.")
        return FAULT


def _run(options: Namespace) -> None:
    with (
        _plain_warnings(options.debug) as (options.doubts, waiting),
        redirect_stdout(sys.stderr),  # whatever a library prints must not spoil the JSON
        stage("", show=not options.quiet),
    ):
        with stage("starting"), without_collection():
            from bayescount.cli import commands
        result = commands.COMMANDS[options.command](options)
        if options.json:
            fields = {"command": options.command} | result.fields() | {"warnings": options.doubts}
            text = json.dumps(fields, allow_nan=False, indent=2)
        else:
            text = result.text()
            if sys.stderr.isatty() and sys.__stdout__ is not None and sys.__stdout__.isatty():
                waiting[:] = [doubt for doubt in waiting if doubt not in result.told]
    print(printable(text, sys.stdout), flush=True)


@contextmanager
def _plain_warnings(debug: bool) -> Iterator[tuple[list[str], list[str]]]:
    """Each of our warnings once, as a sentence; and those of them still to be shown when the work ends.

    One on the data is shown at once, as a reason to stop. The others wait, so that a terminal need not show them
    twice. Other libraries' are for developers.
    """
    doubts: list[str] = []
    waiting: list[str] = []

    def show(message: Any, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any) -> None:
        if not issubclass(category, BayescountWarning):
            if debug:
                say(warnings.formatwarning(message, category, filename, lineno))
        elif (doubt := in_flags(str(message))) and doubt not in doubts:
            doubts.append(doubt)
            if issubclass(category, DataWarning):
                say(f"Warning: {doubt}")
            else:
                waiting.append(doubt)

    with warnings.catch_warnings():
        warnings.simplefilter("always", BayescountWarning)
        warnings.showwarning = show
        try:
            yield doubts, waiting
        finally:
            for doubt in waiting:
                say(f"Warning: {doubt}")


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C, or a scheduler's SIGTERM, ends as KeyboardInterrupt whatever a library makes of it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    parent, received = os.getpid(), []

    def interrupt(number: int, _frame: Any) -> None:
        if os.getpid() != parent and number == signal.SIGTERM:  # a forked chain, which PyMC is stopping
            os._exit(128 + number)
        received.append(number)
        raise KeyboardInterrupt

    def unraisable(event: Any) -> None:
        if event.exc_type is not KeyboardInterrupt:
            return hook(event)
        # It landed in a destructor or in a callback from the compiler, which cannot pass it on.
        again = threading.Timer(0.05, signal.raise_signal, [received[-1]])
        again.daemon = True
        again.start()

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    before = {number: handler for number, handler in before.items() if handler not in (signal.SIG_IGN, None)}
    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    try:
        for number in before:
            signal.signal(number, interrupt)
        yield
    except Exception:
        if received:  # Numba turns it into a SystemError, and an import into an ImportError
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)
