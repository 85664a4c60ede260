from collections import Counter

import numpy as np
import pytest

from soundwhere.errors import InputError
from studies.common.datasets.bank import Bank, assign_splits, split_in_time, write_bank


def test_speaker_splits_are_independent_of_order():
    speakers = [f"speaker{index}" for index in range(100)]
    assert Counter(assign_splits(speakers).values()) == {"train": 70, "validation": 15, "test": 15}
    assert assign_splits(speakers) == assign_splits(speakers[::-1])


def test_time_splits_do_not_overlap():
    segments = split_in_time(np.arange(1000), "babble")
    assert [split for *_, split in segments] == ["train", "validation", "test"]
    np.testing.assert_array_equal(np.concatenate([samples for samples, *_ in segments]), np.arange(1000))


def test_excerpts_skip_pauses_other_splits_and_excluded_speakers(tmp_path, rng):
    mostly_silent = np.concatenate([np.zeros(48_000), rng.standard_normal(24_000)])
    write_bank(
        tmp_path, [(mostly_silent, *labels) for labels in (("a", "test"), ("b", "test"), ("c", "train"))], 16_000
    )
    bank = Bank(tmp_path, "test")
    for _ in range(20):
        excerpt, source_id = bank.draw_excerpt(rng, 16_000, excluded_ids=["a"])
        assert source_id == "b"
        assert np.mean(excerpt != 0) > 0.7
    with pytest.raises(InputError, match="too few sounds"):
        bank.draw_excerpt(rng, 100_000)
