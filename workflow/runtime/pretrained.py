"""The job that copies trained models into the package."""

import shutil
from contextlib import ExitStack
from pathlib import Path

from soundwhere.storage.atomic import write_atomically
from soundwhere.storage.model_directory import DESCRIPTION, WEIGHTS


def package_models(output: Path, destinations: list[Path], models: list[Path]) -> None:
    """Copy the description and weights of ``models[i]`` to ``destinations[i]``, and list the copies in ``files.txt``.

    No file is replaced until all have been copied, so a failed copy leaves the package unchanged.
    """
    sources = {
        destination / name: model / name
        for destination, model in zip(destinations, models, strict=True)
        for name in (DESCRIPTION, WEIGHTS)
    }
    with ExitStack() as stack:
        for path, source in sources.items():
            shutil.copyfile(source, stack.enter_context(write_atomically(path)))
    (output / "files.txt").write_text("".join(f"{path}\n" for path in sources))
