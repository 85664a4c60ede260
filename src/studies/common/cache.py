"""Arrays on disk, in shards that are written one item at a time and read through memory maps.

A shard is a directory with ``values.bin`` (the concatenated items), ``index.json`` (their dtype and shapes) and
``items.json`` (one record of labels per item). Items may differ in length.
"""

import json
import math
import mmap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from soundwhere.errors import InputError

Record = dict[str, Any]


def write_shard(directory: Path, items: Iterable[tuple[NDArray[Any], Record]], dtype: DTypeLike) -> None:
    """Write ``items``, pairs of array and record, to ``directory``. Only one array is in memory at a time."""
    directory.mkdir(parents=True, exist_ok=True)
    shapes, records = [], []
    with (directory / "values.bin").open("wb") as file:
        for values, record in items:
            file.write(np.ascontiguousarray(values, dtype=dtype).data)
            shapes.append(values.shape)
            records.append(record)
    (directory / "index.json").write_text(json.dumps({"dtype": np.dtype(dtype).str, "shapes": shapes}))
    (directory / "items.json").write_text(json.dumps(records))


class Cache:
    """The items of ``shards``, as one sequence.

    Each access maps one item, and the mapping is released with the array, so neither resident memory nor the number of
    open files grows with the data.
    """

    def __init__(self, shards: Sequence[Path]) -> None:
        self.records: list[Record] = []
        self._locations: list[tuple[Path, np.dtype[Any], int, tuple[int, ...]]] = []
        for directory in shards:
            try:
                self._add_shard(directory)
            except (OSError, ValueError, KeyError) as error:
                raise InputError(f"the cache {directory} is damaged ({error}); delete it and run again") from error

    def _add_shard(self, directory: Path) -> None:
        index = json.loads((directory / "index.json").read_text())
        path, dtype, offset = directory / "values.bin", np.dtype(index["dtype"]), 0
        for shape in index["shapes"]:
            self._locations.append((path, dtype, offset, tuple(shape)))
            offset += math.prod(shape) * dtype.itemsize
        if path.stat().st_size != offset:
            raise ValueError(f"values.bin has {path.stat().st_size} bytes, expected {offset}")
        self.records += json.loads((directory / "items.json").read_text())

    def __len__(self) -> int:
        return len(self._locations)

    def list_shapes(self) -> list[tuple[int, ...]]:
        """Return the shape of each item, without reading it."""
        return [shape for *_, shape in self._locations]

    def __getitem__(self, index: int) -> NDArray[Any]:
        path, dtype, offset, shape = self._locations[index]
        size, padding = math.prod(shape) * dtype.itemsize, offset % mmap.ALLOCATIONGRANULARITY
        if not size:
            return np.empty(shape, dtype)
        with path.open("rb", buffering=0) as file:  # np.memmap takes several times as long, for each example of a batch
            mapped = mmap.mmap(file.fileno(), padding + size, access=mmap.ACCESS_READ, offset=offset - padding)
        return np.ndarray(shape, dtype, mapped, padding)
