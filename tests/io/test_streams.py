import struct
import warnings

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import soundwhere
from soundwhere.doa.analysis import prepare
from soundwhere.io.blocks import Stream
from soundwhere.io.join import join_streams
from soundwhere.io.pipe import stream_of_pipe
from soundwhere.io.raw import decode_pcm, stream_of_raw
from soundwhere.io.streams import is_audio, stream_of_array, stream_of_file

RATE = 48_000
pytestmark = pytest.mark.filterwarnings("error")


def tones(channels, seconds=1):
    """Channel n, counted from 1, is a tone of n times 300 Hz."""
    return 0.2 * np.sin(2 * np.pi * 300 * np.outer(np.arange(1, channels + 1), np.arange(seconds * RATE)) / RATE)


def whole(stream):
    return np.hstack([*stream.blocks()])


def numbers(audio):
    return [round(np.abs(np.fft.rfft(each)).argmax() * RATE / len(each) / 300) for each in audio]


def encode(path, codec, *tracks, video=False, codec_options=None, **options):
    """Write tracks, each a layout's name and its audio."""
    with av.open(path, "w", options=options) as file:
        picture = file.add_stream("mpeg4", rate=1, width=16, height=16) if video else None
        added = [file.add_stream(codec, rate=RATE, layout=layout, options=codec_options) for layout, _ in tracks]
        if picture:
            file.mux([*picture.encode(av.VideoFrame(16, 16, "yuv420p")), *picture.encode(None)])
        for track, (layout, audio) in zip(added, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(audio.T.astype("f4").reshape(1, -1).copy(), format="flt", layout=layout)
            frame.sample_rate, frame.pts = RATE, 0
            file.mux([*track.encode(frame), *track.encode(None)])
    return path


@pytest.mark.parametrize(
    ("name", "codec", "layout", "channels"),
    [
        ("a.mp4", "aac", "4.0", 4),
        ("a.m4a", "aac", "stereo", 2),
        ("a.m4a", "alac", "4.0", 4),
        ("a.mov", "pcm_s24le", "hexadecagonal", 16),
        ("a.webm", "libopus", "quad", 4),
        ("a.webm", "libopus", "5.1", 6),
        ("a.wv", "wavpack", "quad", 4),
        ("a.oga", "flac", "5.1", 6),
        ("a.mp3", "libmp3lame", "stereo", 2),
        ("a.aac", "aac", "stereo", 2),
    ],
)
def test_containers_keep_their_channels_in_order(tmp_path, name, codec, layout, channels):
    path = encode(tmp_path / name, codec, (layout, tones(channels)), video=name in ("a.mp4", "a.mov"))
    stream = stream_of_file(path)
    audio = whole(stream)
    assert (stream.sample_rate, numbers(audio), is_audio(path)) == (RATE, [*range(1, channels + 1)], True)
    assert (audio.shape[1], audio[0].std()) == pytest.approx((RATE, 0.2 / 2**0.5), rel=0.05)
    np.testing.assert_array_equal(whole(stream), audio)


def test_the_widest_track_is_used_and_mono_tracks_are_joined(tmp_path):
    with pytest.warns(soundwhere.InputWarning, match="track 2 of 2"):
        camera = stream_of_file(encode(tmp_path / "a.mov", "pcm_s16le", ("stereo", tones(2)), ("4.0", tones(4))))
    editor = stream_of_file(encode(tmp_path / "b.mov", "pcm_s16le", *(("mono", each[None]) for each in tones(4))))
    assert numbers(whole(camera)) == numbers(whole(editor)) == [1, 2, 3, 4]


def test_a_film_without_sound_is_not_called_damaged(tmp_path):
    with pytest.raises(soundwhere.InputError, match="no audio track"):
        stream_of_file(encode(tmp_path / "a.mp4", "aac", video=True))


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "aac"), ("a.webm", "libopus"), ("a.mp3", "libmp3lame")])
def test_a_cut_container_gives_its_start_and_a_warning(tmp_path, name, codec):
    options = {"movflags": "faststart"} if name == "a.mp4" else {}
    path = encode(tmp_path / name, codec, ("stereo", tones(2, 2)), **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.warns(soundwhere.InputWarning, match="cut short"):
        assert numbers(whole(stream_of_file(path))) == [1, 2]


@pytest.mark.parametrize("samples", [3000, 40_000])
def test_flac_that_was_written_to_a_pipe_is_read_whole(tmp_path, rng, samples):
    audio = rng.integers(-9000, 9000, (4, samples)) / 2**15
    soundfile.write(path := tmp_path / "a.flac", audio.T, RATE)
    data = path.read_bytes()
    path.write_bytes(data[:22] + bytes(20) + data[42:])  # STREAMINFO's length and checksum
    np.testing.assert_array_equal(np.hstack(list(stream_of_file(path).blocks())), audio)


def test_mp3_inside_wav_is_not_called_damaged(tmp_path, recwarn):
    stream = stream_of_file(encode(tmp_path / "a.wav", "libmp3lame", ("stereo", tones(2))))
    assert (sum(block.shape[1] for block in stream.blocks()) >= tones(2).shape[1], recwarn.list) == (True, [])


def test_a_playlist_is_not_followed(tmp_path):
    soundfile.write(tmp_path / "other.wav", tones(2).T, RATE)
    (tmp_path / "a.mp4").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(soundwhere.InputError, match="no audio in a format that is known"):
        stream_of_file(tmp_path / "a.mp4")


@pytest.mark.parametrize("step", [1, -1], ids=["quiet first", "loud first"])
def test_an_mp3_that_does_not_state_its_length_is_read_whole(tmp_path, rng, step):
    audio = np.pad(0.1 * rng.standard_normal((2, RATE)), [(0, 0), (RATE, 0)])[:, ::step]
    variable = {"abr": "1", "b": "128k"}
    path = encode(tmp_path / "a.mp3", "libmp3lame", ("stereo", audio), codec_options=variable, write_xing="0")
    assert whole(stream_of_file(path)).shape[1] == pytest.approx(2 * RATE, rel=0.05)


def with_sizes(wav, riff, data):
    return wav[:4] + struct.pack("<I", riff) + wav[8:40] + struct.pack("<I", data) + wav[44:]


INTACT = {
    "with cover art": lambda wav: wav + b"ID3\3\0\0\0\1\0\0" + bytes(16_384),
    "piped from SoX": lambda wav: with_sizes(wav, 0x7FFFF024, 0x7FFFF000),
    "piped from arecord": lambda wav: with_sizes(wav, 0x80000024, 0x80000000),
    "with a wrong size of the whole": lambda wav: with_sizes(wav, len(wav) + 100, len(wav) - 44),
}


@pytest.mark.parametrize("change", INTACT.values(), ids=INTACT)
def test_an_intact_wav_draws_no_warning(tmp_path, change):
    soundfile.write(path := tmp_path / "a.wav", tones(2).T, RATE)
    path.write_bytes(change(path.read_bytes()))
    np.testing.assert_allclose(whole(stream_of_file(path)), tones(2), atol=1e-4)


@pytest.mark.parametrize("junk", [0, 400])
def test_the_guid_of_b_format_is_found_after_any_number_of_chunks(tmp_path, junk):
    soundfile.write(path := tmp_path / "a.wav", tones(4).T, RATE, format="WAVEX")
    assert stream_of_file(path).declared_format is None
    pcm, b_format = bytes.fromhex("0100000000001000800000aa00389b71"), bytes.fromhex("010000002107d3118644c8c1ca000000")
    body = b"WAVE" + b"JUNK\4\0\0\0\0\0\0\0" * junk + path.read_bytes()[12:].replace(pcm, b_format, 1)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert stream_of_file(path).declared_format == "fuma"


@pytest.mark.parametrize(("layout", "channels"), [("3.0", 3), ("quad", 4), ("5.1", 6), ("7.1", 8)])
def test_the_other_order_of_an_ogg_file_undoes_that_of_ffmpeg(tmp_path, layout, channels):
    stream = stream_of_file(encode(tmp_path / "a.opus", "libopus", (layout, tones(channels))))
    assert bool(stream.other_order) == (channels != 4)
    assert numbers(whole(stream.picked(stream.other_order or range(4)))) == [*range(1, channels + 1)]


def test_opus_without_loudspeakers_has_no_other_order(tmp_path):
    path = encode(tmp_path / "a.opus", "libopus", ("6 channels", tones(6)), codec_options={"mapping_family": "255"})
    stream = stream_of_file(path)
    assert (stream.other_order, numbers(whole(stream))) == (None, [1, 2, 3, 4, 5, 6])


def test_a_channel_that_was_coded_as_a_subwoofers_is_doubted(tmp_path, plane_wave, voice):
    stream = stream_of_file(
        encode(tmp_path / "a.mp4", "aac", ("5.1", np.pad(plane_wave(voice() / 2, 30, 10), [(0, 2), (0, 0)])))
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert prepare(stream, "ambix", None, "histogram", None).is_doubted
    assert any("subwoofer" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("sample_type", "data"),
    [
        ("s16le", "0040 00c0"),
        ("s24le", "000040 0000c0"),
        ("s32le", "00000040 000000c0"),
        ("f32le", "0000003f 000000bf"),
    ],
)
def test_raw_samples_of_each_type(sample_type, data):
    assert decode_pcm(bytes.fromhex(data) * 3, 2, sample_type).tolist() == [[0.5] * 3, [-0.5] * 3]


def test_raw_is_named_for_a_file_without_a_header_and_refused_for_one_with(tmp_path):
    for name in ("a.raw", "a.bin"):
        (tmp_path / name).write_bytes(b"\xff\xfb\x90\x00" + (32_000 * tones(4).T).astype("<i2").tobytes())
        with pytest.raises(soundwhere.InputError, match="--raw RATE"):
            stream_of_file(tmp_path / name)
    with pytest.warns(soundwhere.InputWarning, match="no multiple"):
        assert whole(stream_of_raw(tmp_path / "a.raw", RATE, 4, "s16le")).shape == (4, RATE)
    soundfile.write(tmp_path / "b.raw", tones(4).T, RATE, format="WAV")
    assert numbers(whole(stream_of_file(tmp_path / "b.raw"))) == [1, 2, 3, 4]
    with pytest.raises(soundwhere.InputError, match="leave out --raw"):
        stream_of_raw(tmp_path / "b.raw", RATE, 4, "s16le")


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(1, 70)), min_size=2, max_size=4))
def test_joined_streams_stay_in_step_whatever_their_blocks(shapes):
    audio = [np.random.default_rng(number).random((channels, 100)) for number, (channels, _) in enumerate(shapes)]

    def in_blocks(values, size):
        return Stream(lambda: iter(np.split(values, range(size, 100, size), axis=1)), RATE, *values.shape)

    parts = {str(number): in_blocks(audio[number], size) for number, (_, size) in enumerate(shapes)}
    np.testing.assert_array_equal(whole(join_streams(parts)), np.vstack(audio))


def test_parts_that_state_no_length_are_not_cut_in_silence():
    def unmeasured(samples):
        return Stream(lambda: iter([np.ones((1, samples))]), RATE, 1, 0)

    assert whole(join_streams({"a": unmeasured(90), "b": unmeasured(90)})).shape == (2, 90)
    stream = join_streams({"a": unmeasured(90), "b": unmeasured(50)})
    with pytest.warns(soundwhere.InputWarning, match="differ in length"):
        whole(stream)
    assert whole(stream).shape == (2, 50)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.webm", "libopus"), ("a.mp3", "libmp3lame"), ("a.m4a", "aac"), ("a.au", "pcm_s16be")]
)
def test_no_kind_of_file_is_taken_for_raw_samples(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, ("stereo", tones(2)))
    with pytest.raises(soundwhere.InputError, match="leave out --raw"):
        stream_of_raw(path, RATE, 2, "s16le")
    with path.open("rb") as file, pytest.raises(soundwhere.InputError, match="send WAV"):
        stream_of_pipe(file, (RATE, 2, "s16le"))


def test_integers_read_as_floats_name_the_option(tmp_path):
    (300 * tones(4).T).astype("<i2").tofile(tmp_path / "a.raw")
    with pytest.raises(soundwhere.InputError, match="check --raw"):
        whole(stream_of_raw(tmp_path / "a.raw", RATE, 4, "f32le"))


@pytest.mark.parametrize(
    ("audio", "sample_rate", "cause"),
    [
        ("take.wav", RATE, "read the file"),
        (RATE, np.ones((4, 900)), "after the audio"),
        (np.ones((4, 900)), None, "sample rate"),
        (np.ones((4, 900)), "48000", "sample rate"),
        ([[1.0, 2.0], [1.0]], RATE, "differ in length"),
        (np.ones((4, 900), complex), RATE, "not complex"),
        (np.ones((1, 4, 900)), RATE, "one recording"),
        (np.ones((900, 4)), RATE, "transpose"),
    ],
)
def test_what_is_no_audio_or_no_rate_is_refused_with_its_cause(audio, sample_rate, cause):
    with pytest.raises(soundwhere.InputError, match=cause):
        soundwhere.locate(audio, sample_rate)


def test_numpys_own_kinds_of_arrays_and_numbers_become_plain_ones():
    stream = stream_of_array(np.ma.masked_array(tones(4)), np.uint16(RATE))
    assert (type(next(stream.blocks())), type(stream.sample_rate)) == (np.ndarray, int)
