import tracemalloc

import numpy as np
import pytest

from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from soundwhere.storage.atomic import write_atomically
from studies.common.cache import Cache, write_shard


def test_shards_read_as_one_sequence(tmp_path, rng):
    arrays = [rng.random((2, length), dtype=np.float32) for length in (5, 1, 9)]
    items = [(values, {"number": index}) for index, values in enumerate(arrays)]
    for name, shard_items in (("a", items[:2]), ("empty", []), ("b", items[2:])):
        write_shard(tmp_path / name, shard_items, np.float32)
    cache = Cache([tmp_path / name for name in ("a", "empty", "b")])
    assert [record["number"] for record in cache.records] == [0, 1, 2]
    for item, values in enumerate(arrays):
        np.testing.assert_array_equal(cache[item], values)


def test_memory_does_not_grow_with_the_data(tmp_path):
    tracemalloc.start()
    write_shard(tmp_path, ((np.ones(250_000, dtype=np.float32), {}) for _ in range(40)), np.float32)
    cache = Cache([tmp_path])
    total = sum(float(cache[item].sum()) for item in range(len(cache)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert total == 40 * 250_000
    assert peak < 4e6


@pytest.mark.parametrize("name", ["values.bin", "index.json", "items.json"])
def test_truncated_file_is_reported(tmp_path, name):
    write_shard(tmp_path, [(np.ones(8), {"label": 1})], np.float32)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-4])
    with pytest.raises(InputError, match="is damaged"):
        Cache([tmp_path])


def test_failed_write_keeps_old_file_and_removes_temporary_file(tmp_path):
    def write_half():
        with write_atomically(tmp_path / "table.csv") as temporary_path:
            temporary_path.write_text("ne")
            raise KeyboardInterrupt

    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_derived_rng_depends_only_on_seed_and_key():
    keys = [(1, "room", 1), (1, "room", 2), (2, "room", 1), (1, "scene", 1), (1, "room", 1)]
    draws = [derive_rng(*key).random() for key in keys]
    assert len(set(draws)) == 4
    assert draws[0] == draws[-1]


def test_items_are_read_only_and_readable_at_any_offset(tmp_path, rng):
    arrays = [rng.integers(-999, 999, length) for length in (3, 0, 2045, 1, 40_001, 7)]
    write_shard(tmp_path, ((values, {}) for values in arrays), "<i2")
    cache = Cache([tmp_path])
    for item, values in enumerate(arrays):
        np.testing.assert_array_equal(cache[item], values)
    assert not cache[4].flags.writeable
