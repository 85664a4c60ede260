import tracemalloc

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from soundwhere.doa.analysis import prepare
from soundwhere.doa.subsample import reservoir_sample
from soundwhere.frontend.levels import measure_levels
from soundwhere.io.streams import Stream, stream_of_array


def in_blocks(audio, sample_rate, size):
    return Stream(lambda: iter(np.split(audio, range(size, audio.shape[1], size), axis=1)), sample_rate, *audio.shape)


@given(st.integers(3, 140_000), st.integers(500, 90_000), st.sampled_from([4000, 4410]))
@settings(max_examples=15)
def test_chunks_add_up_to_the_recording_however_it_is_cut(samples, size, sample_rate):
    audio = np.random.default_rng(samples).standard_normal((2, samples)) + np.array([[5], [-3]])
    recording, centred = measure_levels(in_blocks(audio, sample_rate, size)), audio - audio.mean(axis=1, keepdims=True)
    centred /= 2 * np.abs(audio - audio[:, :1]).max()
    np.testing.assert_allclose(recording.covariance, centred @ centred.T, atol=1e-6)
    expected = centred if sample_rate == 4000 else soxr.resample(centred.T, sample_rate, 4000).T
    np.testing.assert_allclose(np.concatenate([*recording.chunks(4000)], axis=1), expected, atol=1e-5)


def test_thinning_keeps_whole_groups_and_favours_no_part():
    groups = np.arange(600) // 3
    rows = reservoir_sample(((200 * part + groups, groups) for part in range(40)), 6000)
    assert 5990 < len(rows) <= 6000
    assert set(np.bincount(rows)) == {0, 3}
    assert np.bincount(rows // 2000) == pytest.approx([1500] * 4, rel=0.15)


@pytest.mark.filterwarnings("ignore:both channels")
@pytest.mark.parametrize(("format", "gains"), [("ambix", [1, 0.6, 0.64, 0.48]), ("binaural", [1, 1])])
def test_memory_does_not_grow_with_the_length(voice, monkeypatch, format, gains):
    monkeypatch.setattr("soundwhere.frontend.levels.CHUNK_S", 1)
    monkeypatch.setattr("soundwhere.doa.binaural.onset._MOST_SEGMENTS", 100)
    second = np.outer(gains, voice(0, 1))

    def peak_bytes(seconds):
        stream = Stream(lambda: (second for _ in range(seconds)), 16_000, len(gains), 16_000 * seconds)
        tracemalloc.start()
        assert prepare(stream, format, None, "auto", None).locate().sources
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # loads what is loaded once
    assert peak_bytes(40) < 1.1 * peak_bytes(5)


def test_a_talker_after_a_long_faint_murmur_is_the_only_source(plane_wave, voice):
    audio = np.concatenate([1e-3 * plane_wave(np.tile(voice(1), 15), -90, 5), plane_wave(voice(), 40, 10)], axis=1)
    (source,) = prepare(stream_of_array(audio, 16_000), "ambix", None, "auto", None).locate().sources
    assert source.azimuth_deg == pytest.approx(40, abs=0.5)
