"""Running a command, and turning how it ended into an exit status."""

import errno
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path

from soundwhere.cli.interrupts import interruptible
from soundwhere.cli.messages import say
from soundwhere.cli.parser import USER_ERROR, build_parser
from soundwhere.storage.packages import MissingPackageError, explain_missing_packages


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if sys.stderr is None:  # it is closed, and `print` would put the messages among the results
        with Path(os.devnull).open("w", errors="replace") as nowhere, redirect_stderr(nowhere):
            return main(argv)
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command != "locate" and len(getattr(arguments, "files", ())) > 1 and not arguments.join:
        parser.error(f"{arguments.command} takes one recording; if the files are its channels, give --join")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a file's name that the terminal cannot spell
    try:
        with interruptible(), explain_missing_packages():
            return 0 if import_module(f"soundwhere.cli.{arguments.command}").run(arguments) else USER_ERROR
    except MissingPackageError as error:
        say("error", error)
        return USER_ERROR
    except KeyboardInterrupt:
        _drop_unwritten_output()
        return 130
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT):
            raise
        _drop_unwritten_output()
        if error.errno == errno.EPIPE:  # the reader, such as `head`, has had enough
            return 141
        say("error", "cannot write the results, because the disk is full; free some space")
        return USER_ERROR


def _drop_unwritten_output() -> None:
    """Python would try to write it as it exits, and then fail again, or wait for a reader that does not read."""
    if sys.stdout is sys.__stdout__ and sys.stdout:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
