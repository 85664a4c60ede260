"""A user's own heads and rooms. No default job imports this module, which depends on the SOFA reader."""

from dataclasses import replace
from pathlib import Path

from soundwhere.doa.binaural.onset_model import load_onset_model, save_onset_model
from studies.common.datasets.head_files import HeadFile
from studies.common.datasets.hrirs import read_heads, write_heads
from studies.interaural.fit import fit_itd_table


def import_heads(output: Path, flips: list[bool], files: list[Path]) -> None:
    """Write the HRIRs or BRIRs of ``files`` as one shard. ``flips`` holds each file's ``flip``."""
    write_heads(output, (HeadFile(file, flip).read_hrirs() for file, flip in zip(files, flips, strict=True)))


def refit_onset_model(output: Path, heads: Path, model: Path) -> None:
    """Write ``model`` with the ITD table of ``heads``. The mask is independent of the head, so it is not retrained."""
    user_heads = list(read_heads(heads))
    refitted = replace(load_onset_model(model), delays_s=fit_itd_table(user_heads))
    save_onset_model(output, refitted, {"heads": [head.name for head in user_heads], "network_from": model.name})
