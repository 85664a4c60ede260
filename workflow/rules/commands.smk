# Targets that run a command of workflow/runtime/commands.py. They start no other job.
import json

from runtime.rules import RUN_COMMAND

for command in ("check", "redraw", "download"):

    rule:
        name:
            command
        localrule: True
        params:
            overrides=lambda w: json.dumps(workflow.config_settings.overwrite_config),
        shell:
            RUN_COMMAND
