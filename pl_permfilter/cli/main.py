"""Parsing the command line, and turning failures into one line and an exit code."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from . import ber, demo, detect, reproduce, train
from .receiver_flags import in_flags

_COMMANDS = {"demo": demo, "detect": detect, "ber": ber, "train": train, "reproduce": reproduce}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pl-permfilter",
        description="Permutation filters for PennyLane, and MIMO detection by QAOA.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=version("pl-permfilter"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = module.__doc__
        module.configure(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    return parser


def _say(kind: str, message: Any) -> None:
    print(f"pl-permfilter: {kind}: {in_flags(' '.join(str(message).split()))}", file=sys.stderr)


def _refusals() -> tuple[type[Exception], ...]:
    """Return the errors that settings can cause. A device's count too, if PennyLane has been loaded."""
    exceptions = sys.modules.get("pennylane.exceptions")
    return (ValueError, MemoryError, exceptions.DeviceError) if exceptions else (ValueError, MemoryError)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # some consoles have no ×
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _COMMANDS[arguments.command].run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        resumes = arguments.command in ("ber", "reproduce")
        _say("stopped", "run the same command to resume" if resumes else "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit
        return 1
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except _refusals() as error:
        _say("error", error)
        return 1
    return 0
