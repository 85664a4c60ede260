# `snakemake --cores N` runs every study in src/studies/registry.py, and the report. docs/workflow.md lists the targets.
#
# These findings of `snakemake --lint` stand, and tests/workflow/test_review.py allows no other:
# - No rule has a conda environment, because all share the one that constraints.txt pins.
# - No rule has a log directive, because Snakemake would delete the log before a retry. Each job appends to its own.
# - The shell command names its rule and the scale, by which the job finds its specification.
# - Functions are next to the rules that use them.
import sys
import time
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")
sys.path[:0] = [str(Path(workflow.basedir, name)) for name in ("workflow", "src")]

from runtime.config import read_params, resolve_config
from runtime.console import OneLinePerJob, collect_errors, is_brief
from runtime.fork_server import start_fork_server
from runtime.snakemake_hooks import check_before_run, install_hooks
from soundwhere.errors import InputError

try:
    read_params()  # rejects what Snakemake's reader would silently misread
    workflow.configfile("params.yaml")
    CONFIG = resolve_config(config)
except InputError as error:
    sys.exit(f"error: {error}")

SCALE = CONFIG.scale
RESULTS = f"results/{SCALE}"
STARTED_AT = time.time()
install_hooks()


report: "workflow/report/report.rst"


include: "workflow/rules/corpora.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/pretrained.smk"
include: "workflow/rules/export.smk"
include: "workflow/rules/commands.smk"
include: "src/studies/user_detector/rules.smk"


rule all:
    default_target: True
    input:
        rules.corpora.input,
        *STUDY_TARGETS.values(),
        rules.report.output,


onstart:
    check_before_run(workflow)
    check_user_data_is_used()
    if is_brief():
        logger.addFilter(OneLinePerJob())
    if workflow.local_exec:
        start_fork_server()


onsuccess:
    finished = {str(path) for job in workflow.dag.finished_jobs for path in job.output}
    if f"{RESULTS}/README.md" in finished or any(job.name == "merge" for job in workflow.dag.finished_jobs):
        print(f"The report is {RESULTS}/README.md", file=sys.stderr)
    else:
        for page in sorted(path for path in finished if Path(path).name == "README.md"):
            print(f"The study's page is {page}", file=sys.stderr)


onerror:  # other jobs continue after a failure, and their output buries its message
    print(*collect_errors(Path("logs", SCALE), STARTED_AT), sep="\n", file=sys.stderr)
