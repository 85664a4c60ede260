"""What the workflow prints: the jobs' logs, one line of progress for each job, and the closing error summary."""

import logging
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

LONG_JOB_S = 30.0
_LOG_LINE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (.*)")


def is_brief() -> bool:
    """Return True if SOUNDWHERE_BRIEF is 1, as ``./run`` sets it."""
    return os.environ.get("SOUNDWHERE_BRIEF") == "1"


def configure_job_logging(label: str, path: Path) -> None:
    """Log to the console and append to ``path``. A brief console shows progress only after `LONG_JOB_S`."""
    started_at, console = time.time(), logging.StreamHandler()
    if is_brief():
        console.addFilter(lambda record: record.levelno > logging.INFO or record.created > started_at + LONG_JOB_S)
    logging.basicConfig(handlers=[console], format=f"{label}: %(message)s")
    for package in ("soundwhere", "studies"):
        logging.getLogger(package).setLevel(logging.INFO)
    path.parent.mkdir(parents=True, exist_ok=True)
    file = logging.FileHandler(path)
    file.setFormatter(logging.Formatter(f"%(asctime)s {label}: %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger().addHandler(file)
    file.handle(logging.makeLogRecord({"msg": "started"}))


def collect_errors(log_directory: Path, started_at: float) -> Iterator[str]:
    """Yield the error of each job whose log was written after ``started_at`` and ends in a failure."""
    for path in sorted(log_directory.rglob("*.log")):
        lines = path.read_text(errors="replace").splitlines() if path.stat().st_mtime >= started_at else []
        start = max((index for index, line in enumerate(lines) if _LOG_LINE.fullmatch(line)), default=len(lines))
        last_message = _LOG_LINE.sub(r"\1", "".join(lines[start : start + 1]), count=1)
        if ": error: " in last_message:
            yield "\n".join([last_message, *lines[start + 1 :]])
        elif last_message.endswith(": the job failed"):
            yield f"{path} ends with: {lines[-1]}"


class OneLinePerJob(logging.Filter):
    """Reduces the five lines that Snakemake logs for a job to one. It relies on the pinned version's log records."""

    def __init__(self) -> None:
        super().__init__()
        self._rule = ""

    def filter(self, record: logging.LogRecord) -> bool:
        event, message = str(getattr(record, "event", "")), str(record.msg)
        if event == "job_finished":
            self._rule = message.partition("(Rule: ")[2].removesuffix(")")
        elif event == "progress":
            record.msg = "[{done}/{total}] ".format_map(vars(record)) + self._rule
            del record.event  # type: ignore[attr-defined]
        return event not in ("job_started", "job_finished") and not message.startswith("Select jobs")
