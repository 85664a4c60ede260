"""Warnings and users' mistakes, as one line each on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from soundwhere.errors import InputError, InputWarning


@dataclass
class Outcome:
    """``warnings`` are the messages that were printed, once the block has ended."""

    failed: bool = False
    warnings: list[str] = field(default_factory=list)


def printable(text: object) -> str:
    """Escape line breaks and control codes, which a file's name may hold."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def say(label: str, text: object) -> None:
    """Print one line on standard error."""
    print(printable(f"{label}: {text}"), file=sys.stderr, flush=True)


@contextmanager
def reported(subject: str = "") -> Iterator[Outcome]:
    """Print the block's warnings; or, if it ends with an `InputError`, only that."""
    outcome, prefix = Outcome(), f"{subject}: " if subject else ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield outcome
            outcome.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
        except InputError as error:
            outcome.failed = True
            say("error", f"{prefix}{error}")
    for message in outcome.warnings:
        say("warning", prefix + message)
