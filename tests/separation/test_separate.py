import tracemalloc

import numpy as np
import pytest
from scipy import signal

import soundwhere
from soundwhere.doa.analysis import prepare
from soundwhere.doa.result import Source
from soundwhere.io.blocks import Stream
from soundwhere.separation import recording
from soundwhere.separation.block import learn_covariances, separate_block
from soundwhere.separation.guide import Guide
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.rir import foa_response
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_responses

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RATE, AZIMUTHS_DEG = 16_000, (50, -40)
SOURCES = [Source(azimuth_deg, 0, 1) for azimuth_deg in AZIMUTHS_DEG]
RING_M = geometry_of("circle:4:0.04").positions_m
CAPSULES = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5


@pytest.fixture(scope="module")
def responses():
    centre_m = np.array([3, 2.4, 1.2])
    return [
        foa_response([6, 5, 3], centre_m + 1.5 * from_angles(each, 0), centre_m, 0.3, RATE) for each in AZIMUTHS_DEG
    ]


@pytest.fixture(scope="module")
def images(responses, voice):
    return np.array([convolve_rir(voice(number, 3.0), response) for number, response in enumerate(responses)])


@pytest.fixture(scope="module")
def gains_db(si_sdr):
    """Score each output against the talker whose direction it claims."""

    def score(result, images):
        order = np.argsort([-source.azimuth_deg for source in result.sources])
        pairs = zip(result.audio[order], images[:, 0], strict=True)
        return [si_sdr(found, truth) - si_sdr(images.sum(axis=0)[0], truth) for found, truth in pairs]

    return score


@pytest.mark.filterwarnings("ignore::soundwhere.InputWarning")
@pytest.mark.parametrize(
    ("format", "stored"),
    [
        ("ambix", np.eye(4)),
        ("fuma", np.diag([0.5**0.5, 1, 1, 1])[[0, 3, 1, 2]]),
        ("aformat", np.column_stack([np.ones(4), CAPSULES[:, [1, 2, 0]]]) / 2),
    ],
)
def test_talkers_in_a_room_come_out_as_the_first_channel_hears_them(images, gains_db, format, stored):
    images = stored @ images
    audio = images.sum(axis=0)
    result = soundwhere.separate(audio, RATE, format, 2)
    assert result.sources == soundwhere.locate(audio, RATE, format, 2).sources
    assert min(gains_db(result, images)) > 8
    np.testing.assert_allclose(result.audio.sum(axis=0), audio[0], atol=2e-3 * abs(audio).max())


@pytest.mark.parametrize("array", ["pair:0.08", "circle:4:0.04", "circle:12:0.05"])
def test_arrays(voice, delayed, gains_db, rng, array):
    positions_m = geometry_of(array).positions_m
    images = np.array([delayed(voice(n), positions_m, each, 0) for n, each in enumerate(AZIMUTHS_DEG)])
    audio = images.sum(axis=0) + 1e-3 * rng.standard_normal(images.shape[1:])
    assert min(gains_db(soundwhere.separate(audio, RATE, sources=2, array=array), images)) > 10


def test_windows_grow_in_a_room_and_stay_short_in_the_open(images, plane_wave, voice):
    guide = Guide.of(SOURCES, "ambix", None)
    in_the_open = sum(plane_wave(voice(n, 3.0), each, 0) for n, each in enumerate(AZIMUTHS_DEG))
    assert (
        len(learn_covariances(in_the_open, RATE, guide)) == 1 < len(learn_covariances(images.sum(axis=0), RATE, guide))
    )


def test_two_ears_separate_more_talkers_than_they_have_channels(voice, gains_db):
    head = compute_sphere_responses(0.09, from_angles([95, -95], 0), from_angles([60, 0, -50], 0), RATE, 64)
    images = np.array([convolve_rir(voice(number), response) for number, response in enumerate(head)])
    result = soundwhere.separate(images.sum(axis=0), RATE, "binaural", 3)
    assert min(gains_db(result, images)) > 5
    assert "front and back" in result.ambiguity


def test_the_band_above_that_of_the_directions_is_separated_too(plane_wave, rng, si_sdr):
    rate = 44_100
    bursts = rng.standard_normal((2, 2 * rate)) * (rng.random((2, 20)) < 0.5).repeat(rate // 10, axis=1)
    audio = sum(plane_wave(sound, each, 10) for sound, each in zip(bursts, AZIMUTHS_DEG, strict=True))
    result = soundwhere.separate(audio, rate, sources=2, method="histogram", band_hz=(300, 4000))
    high = signal.butter(8, 12_000, "highpass", fs=rate, output="sos")
    left = result.audio[np.argmax([source.azimuth_deg for source in result.sources])]
    assert si_sdr(signal.sosfilt(high, left), signal.sosfilt(high, bursts[0])) > 8


def test_a_dead_first_microphone_gives_way_to_the_next(voice, delayed, gains_db):
    images = np.array([delayed(voice(n), RING_M, each, 0) for n, each in enumerate(AZIMUTHS_DEG)])
    with pytest.warns(soundwhere.InputWarning, match="microphone 1"):
        result = soundwhere.separate(images.sum(axis=0) * [[0], [1], [1], [1]], RATE, sources=2, array=RING_M)
    assert min(gains_db(result, images[:, 1:])) > 12


def test_a_misread_recording_draws_the_warning(images):
    with pytest.warns(soundwhere.InputWarning, match="fuma"):
        result = soundwhere.separate(np.diag([0.5**0.5, 1, 1, 1])[[0, 3, 1, 2]] @ images.sum(axis=0), RATE, sources=2)
    assert max(source.confidence for source in result.sources) <= 0.5


def test_silence_has_no_rows_and_a_lone_source_is_the_first_channel(images):
    assert soundwhere.separate(np.zeros((4, RATE)), RATE).audio.shape == (0, RATE)
    np.testing.assert_array_equal(soundwhere.separate(images[0], RATE, sources=1).audio, images[0, :1])


@pytest.mark.parametrize("level", [1e-40, 32768, 1e40])
def test_the_level_changes_only_the_level(images, level):
    audio, guide = images.sum(axis=0)[:, :RATE].astype(float), Guide.of(SOURCES, "ambix", None)
    expected = separate_block(audio, RATE, guide)
    np.testing.assert_allclose(separate_block(audio * level, RATE, guide) / level, expected, atol=1e-3)


@pytest.mark.parametrize("kind", ["zeros", "one sample", "click", "constant", "mono", "tone", "dead channel"])
def test_degenerate_blocks_still_sum_to_their_first_channel(rng, kind):
    noise = rng.standard_normal((4, RATE))
    audio = {
        "zeros": 0 * noise,
        "one sample": noise[:, :1],
        "click": noise * (np.arange(RATE) == 700),
        "constant": np.ones_like(noise),
        "mono": noise[[0, 0, 0, 0]],
        "tone": noise[:, :1] * np.sin(np.pi / 8 * np.arange(RATE)),
        "dead channel": noise * [[1], [1], [0], [1]],
    }[kind]
    separated = separate_block(audio, RATE, Guide.of(SOURCES, "ambix", None))
    np.testing.assert_allclose(separated.sum(axis=0), audio[0], atol=1e-2)
    assert abs(separated).max() <= 2 * abs(audio).max()


def test_sources_keep_their_rows_through_pauses_and_digital_silence(responses, voice, si_sdr):
    time_s = np.arange(64 * RATE) / RATE
    speaks = [(time_s < 26) | (time_s > 58), ((time_s > 14) & (time_s < 17)) | (time_s > 54)]
    images = np.array([convolve_rir(voice(n, 64.0) * speaks[n], each) for n, each in enumerate(responses)])
    images[..., (time_s > 22) & (time_s < 54)] = 0
    blocks = recording.separate_recording(analysis_of(images.sum(axis=0)), SOURCES)
    separated = np.hstack(list(blocks))
    for start_s, stop_s in [(14, 17), (58, 64)]:
        part = slice(start_s * RATE, stop_s * RATE)
        assert min(si_sdr(separated[n, part], images[n, 0, part]) for n in (0, 1)) > 10
    for start_s, stop_s, quiet in [(0, 13, 1), (18, 22, 1), (54, 57, 0)]:
        levels = separated[:, start_s * RATE : stop_s * RATE].std(axis=1)
        assert levels[quiet] < 0.1 * levels[1 - quiet]


def test_blocks_that_disagree_are_joined_without_a_click(monkeypatch, images):
    splits = iter([[[1.0], [0]], [[0], [1.0]]] * 9)
    monkeypatch.setattr(recording, "BLOCK_S", 1.2)
    monkeypatch.setattr(recording, "separate_block", lambda block, *_: np.ones(block.shape[1]) * next(splits))
    separated = np.hstack(list(recording.separate_recording(analysis_of(images.sum(axis=0)), SOURCES)))
    assert separated.shape == (2, images.shape[-1])
    assert np.ptp(separated[0]) == 1
    assert abs(np.diff(separated)).max() < 1e-3
    np.testing.assert_allclose(separated.sum(axis=0), 1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length(images):
    def peak(repeats):
        audio = images.sum(axis=0).astype(float)
        stream = Stream(lambda: (audio.copy() for _ in range(repeats)), RATE, 4, repeats * audio.shape[1])
        analysis = prepare(stream, "ambix", 2, "histogram", None)
        tracemalloc.start()
        assert sum(block.shape[1] for block in recording.separate_recording(analysis, SOURCES)) == stream.samples
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)  # loads the compiled code
    assert peak(12 + 23) < 1.15 * peak(12)  # 23 repeats are six blocks, so both end with the same rest


def analysis_of(audio):
    return prepare(Stream(lambda: iter([audio]), RATE, *audio.shape), "ambix", 2, "histogram", None)
