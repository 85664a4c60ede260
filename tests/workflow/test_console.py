"""The progress lines and the closing error summary."""

import os
import re
import subprocess
import sys

import pytest

from runtime.console import collect_errors

LOG_THREE_MESSAGES = """
import logging, pathlib, time
from runtime import console
console.LONG_JOB_S = 0.5
console.configure_job_logging("job", pathlib.Path("job.log"))
log = logging.getLogger("studies")
log.info("early")
log.warning("warning")
time.sleep(0.6)
log.info("late")
"""


@pytest.mark.slow
def test_brief_run_prints_one_line_for_each_job_and_logs_the_rest(clean):
    targets = [f"data/tiny/corpora/builtin_{name}" for name in ("babble", "machines")]
    output = clean.run("snakemake", *targets, "--quiet=rules", SOUNDWHERE_BRIEF="1")
    assert re.search(r"\ntotal +2\n+\[1/2\] corpus\n\[2/2\] corpus\nComplete log", output), output
    assert "done on the CPU" in (clean / "logs/tiny/data/corpora/builtin_babble.log").read_text()


def test_brief_console_shows_progress_only_of_a_long_job(root, tmp_path):
    environment = os.environ | {"PYTHONPATH": f"{root}/workflow:{root}/src", "SOUNDWHERE_BRIEF": "1"}
    command = [sys.executable, "-c", LOG_THREE_MESSAGES]
    process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert process.stderr == "job: warning\njob: late\n"
    assert re.findall(r"\d\d:\d\d job: (\w+)", (tmp_path / "job.log").read_text()) == [
        "started",
        "early",
        "warning",
        "late",
    ]


def test_only_failures_of_this_run_are_repeated(tmp_path):
    logs = {
        "old.log": ["old: error: fixed since"],
        "retried.log": ["retried: error: out of time", "retried: started", "retried: done"],
        "input.log": ["input: error: no such file; check the path"],
        "crash.log": ["crash: the job failed\nTraceback\nKeyError: 'x'"],
    }
    for name, messages in logs.items():
        (tmp_path / name).write_text("".join(f"2020-01-01 12:00:00 {message}\n" for message in messages))
    os.utime(tmp_path / "old.log", (0, 0))
    assert list(collect_errors(tmp_path, 100)) == [
        f"{tmp_path / 'crash.log'} ends with: KeyError: 'x'",
        "input: error: no such file; check the path",
    ]
