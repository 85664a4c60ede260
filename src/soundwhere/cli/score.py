"""``soundwhere score``: the scores to standard output, and what was assumed to standard error."""

import json
import math
from argparse import Namespace

from soundwhere.cli.messages import reported, say
from soundwhere.seld.dcase.score import score

_FORMATS = {"LE": "{:.1f} deg", "DE": "{:.2f} m"}


def run(arguments: Namespace) -> bool:
    """Tell whether the files could be scored."""
    with reported() as outcome:
        scores = score(
            arguments.reference,
            arguments.prediction,
            arguments.metric,
            classes=arguments.classes,
            layout=arguments.layout,
        )
    if outcome.failed:
        return False
    for side, layouts in scores.layouts.items():
        say("note", f"the {side} is read as {' and '.join(layouts) or 'empty'}")
    is_averaged = arguments.metric in ("dcase2022", "dcase2024") and scores.classes > 1
    averaged = f", averaged over {scores.classes} classes" if is_averaged else ""
    say("note", f"{arguments.metric} over {scores.clips} clip{'s' * (scores.clips > 1)}{averaged}")
    if arguments.json:
        print(json.dumps({name: None if math.isnan(value) else value for name, value in scores.items()}), flush=True)
    else:
        lines = (f"{name:7}{_FORMATS.get(name, '{:.3f}').format(value)}" for name, value in scores.items())
        print("\n".join(lines), flush=True)
    return True
