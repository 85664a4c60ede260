"""``./run curves``: the learning curves of unfinished trainings."""

from pathlib import Path

import pandas as pd

from soundwhere.errors import InputError
from soundwhere.plots import open_figure
from soundwhere.storage.atomic import write_atomically

_MAX_TRAININGS = 12


def plot_live_curves(scale: str) -> Path:
    """Plot the loss and the first validation score of the most recently updated trainings. Return the image's path."""
    directory = Path("checkpoints", scale, "models")
    files = sorted(directory.rglob("curves.csv"), key=lambda path: -path.stat().st_mtime)
    files = sorted([path for path in files if path.parent.name != "output"][:_MAX_TRAININGS])
    if not files:
        raise InputError(
            f"no unfinished training in {directory} has validated yet; finished curves are in models/{scale}"
        )
    image = Path("logs", scale, "curves.png")
    with write_atomically(image) as path, open_figure(path, 2.2 * len(files)) as figure:
        for file, row in zip(files, figure.subplots(len(files), 2, squeeze=False), strict=True):
            curves = pd.read_csv(file)
            row[0].set_title(file.parents[1].relative_to(directory).as_posix(), loc="left", parse_math=False)
            for axes, column in zip(row, curves.columns[1:3], strict=True):
                axes.plot(curves.step, curves[column], marker=".")
                axes.set(xlabel="Step", ylabel=column)
    return image
