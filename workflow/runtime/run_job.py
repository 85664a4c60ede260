"""Run one job of the workflow: ``run_job.py SCALE RULE WILDCARDS``, from the planner's `JobSpec`.

The job is a function ``(output: Path, ...)``. It receives its settings and input paths by name and nothing else, so it
cannot depend on a value outside its cache key. Files that it opens by itself belong in the input ``implicit``, which
is hashed but not passed. It writes into an empty directory, whose content replaces the outputs only after success.
It may also declare these parameters:

- ``scratch``: a directory that survives a kill, and is passed only to a rerun with the same code, settings and inputs.
- ``directory``: links to the files of the rule's ``downloads``.
"""

import sys
from pathlib import Path

# The code that was hashed, whatever else is installed.
sys.path.insert(0, str(Path(__file__).parents[2] / "src"))
sys.path.insert(0, str(Path(__file__).parents[1]))

from runtime.fork_server import run_in_fork


def main() -> int:
    if (status := run_in_fork()) is not None:
        return status
    from runtime.executor import execute_and_log  # a process that only waits for a fork does not need this import
    from runtime.job import JOB_SPEC, get_spec_path

    scale, rule, wildcards = sys.argv[1:]
    return execute_and_log(JOB_SPEC.validate_json(get_spec_path(scale, rule, wildcards).read_bytes()))


if __name__ == "__main__":
    sys.exit(main())
