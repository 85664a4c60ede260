"""Commands that inspect the workflow's plan instead of running it: ``./run COMMAND [--config KEY=VALUE ...]``."""

import argparse
import json
import logging
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "src"))
sys.path.insert(0, str(Path(__file__).parents[1]))

from snakemake.cli import parse_config
from snakemake.settings.types import ConfigSettings

from runtime import dvc_stages, estimate, recompute, status
from runtime.config import generate_schema, read_params
from runtime.executor import download_files
from runtime.snakemake_hooks import load_plan
from soundwhere.errors import InputError
from soundwhere.storage.atomic import write_atomically

SCHEMA = Path("workflow/schemas/params.schema.json")


def parse_arguments() -> argparse.Namespace:
    """Parse the command line. ``overrides`` holds the merged values of --configfile and --config."""
    parser = argparse.ArgumentParser(prog="./run", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, description in {
        "status": "say for each study whether the current code and parameters produced its results",
        "estimate": "estimate the core-hours, GPU-hours and disk of the jobs that a run would start",
        "curves": "plot the learning curves of the trainings that are running or were interrupted",
        "modules": "list the modules that the data, trainings and evaluations of some studies depend on",
        "record": "update dvc.lock for the stages whose cache keys are unchanged, without their data or models",
        "generate": "write dvc.yaml, the schema of params.yaml, and the summary of the committed results",
        "check": "recompute tables, verdicts and pages, and fail if one differs",
        "redraw": "recompute tables, verdicts, figures and pages, and store them",
        "download": "fetch every file that the scale needs",
        "stage": "run one stage of dvc.yaml",
    }.items():
        command = commands.add_parser(name, help=description, description=description)
        if name in ("estimate", "modules", "stage"):
            command.add_argument("targets", nargs="*", metavar="TARGET")
        command.add_argument("--config", nargs="+", default=[], metavar="KEY=VALUE")
        command.add_argument("--configfile", nargs="+", default=[], type=Path)
        command.add_argument("--overrides", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    try:
        config = arguments.overrides or parse_config(arguments.config)
        arguments.overrides = ConfigSettings(config, arguments.configfile).overwrite_config
    except (ValueError, OSError) as error:
        parser.error(str(error))
    return arguments


def run_command(arguments: argparse.Namespace) -> int:
    """Run a parsed command, and return its exit status."""
    if arguments.command == "stage":
        return dvc_stages.run_stage(*arguments.targets)
    if arguments.command == "curves":
        from runtime.live_curves import plot_live_curves  # imports Matplotlib

        print(plot_live_curves(arguments.overrides.get("scale") or read_params()["scale"]))
        return 0
    if arguments.command == "generate":
        for path, text in {SCHEMA: format_schema(), dvc_stages.DVC_FILE: dvc_stages.generate_dvc_file()}.items():
            with write_atomically(path) as temporary_path:
                temporary_path.write_text(text)
        if Path("results", dvc_stages.COMMITTED_SCALE).is_dir():
            dvc_stages.export_summary(dvc_stages.COMMITTED_SCALE)
        return 0
    plan, config = load_plan(getattr(arguments, "targets", ()), arguments.overrides)
    match arguments.command:
        case "status":
            print(*status.describe_status(plan, config.scale), sep="\n")
        case "estimate":
            print(*estimate.describe_costs(plan, config.scale), sep="\n")
        case "modules":
            print(*status.list_frozen_modules(plan), sep="\n")
        case "record":
            dvc_stages.record_current_stages(plan, config.scale)
        case "check" | "redraw":
            return recompute.recompute_results(plan, config.scale, should_store=arguments.command == "redraw")
        case "download":
            logging.basicConfig(format="download: %(message)s")
            logging.getLogger("studies").setLevel(logging.INFO)
            downloads = list(dict.fromkeys(download for spec in plan.specs for download in spec.downloads))
            download_files(downloads)
            print(f"The scale {config.scale} " + ("has all its files." if downloads else "needs no download."))
    return 0


def format_schema() -> str:
    """Return the text of `SCHEMA`."""
    return json.dumps(generate_schema(), indent=1) + "\n"


def main() -> int:
    try:
        return run_command(parse_arguments())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
