import re

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from soundwhere.frontend.capsule_spacing import align_capsules, estimate_radius_m
from soundwhere.frontend.check import weigh_recording
from soundwhere.frontend.four_channels import Statistics, weigh
from soundwhere.frontend.reading import Reading
from soundwhere.io.streams import stream_of_array
from soundwhere.simulate import foa_response
from soundwhere.spatial.directions import compute_angle_deg, from_angles

FUMA = np.array([[0.7071, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]])
N3D = np.diag([1, 1.732, 1.732, 1.732])
CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5  # FLU, FRD, BLD, BRU
A_FORMAT = np.column_stack([np.ones(4), CORNERS[:, [1, 2, 0]]]) / 2
FROM_AMBIX = {"ambix": np.eye(4), "fuma": FUMA, "n3d": N3D, "aformat": A_FORMAT}


def miss_deg(source, *angles_deg):
    return compute_angle_deg(from_angles(source.azimuth_deg, source.elevation_deg), from_angles(*angles_deg))


@pytest.mark.parametrize("format", ["fuma", "n3d", "aformat"])
@pytest.mark.parametrize("angles_deg", [(0, 0), (30, 10), (-120, -20)])
def test_a_misread_format_is_named_with_its_direction(locate, in_room, voice, format, angles_deg):
    audio = FROM_AMBIX[format] @ in_room(voice(), *angles_deg)
    sources, said = locate(audio)
    advised = re.search(rf"--format {format} \(azimuth (\S+), elevation (\S+)\)", said)
    assert compute_angle_deg(from_angles(*map(float, advised.groups())), from_angles(*angles_deg)) < 6
    assert all(source.confidence <= 0.5 for source in sources)
    (source, *_), said = locate(audio, format)
    assert (said, miss_deg(source, *angles_deg) < 6, source.confidence > 0.5) == ("", True, True)


@pytest.mark.parametrize("dipoles", [0.9, 1, 1.35], ids=["faint", "ideal", "as loud as N3D's"])
def test_fuma_and_n3d_are_named_together(locate, in_room, voice, dipoles):
    audio = FUMA @ in_room(voice(), 100, 5) * [[1], [dipoles], [dipoles], [dipoles]]
    assert re.search("try --format fuma .* or --format n3d .* does not tell apart", locate(audio)[1])


@pytest.mark.parametrize(
    ("truth", "given"), [("ambix", "fuma"), ("ambix", "aformat"), ("fuma", "n3d"), ("n3d", "fuma")]
)
def test_a_format_that_is_given_is_weighed_too(locate, in_room, voice, truth, given):
    sources, said = locate(FROM_AMBIX[truth] @ in_room(voice(), 10, 0), given)
    assert f"--format {truth}" in said
    assert max(source.confidence for source in sources) <= 0.5


@given(azimuth_deg=st.floats(-180, 180), elevation_deg=st.floats(-90, 90), format=st.sampled_from(list(FROM_AMBIX)))
@settings(max_examples=30)
def test_a_plane_wave_that_is_read_rightly_is_never_doubted(plane_wave, voice, azimuth_deg, elevation_deg, format):
    audio = FROM_AMBIX[format] @ plane_wave(voice(0, 0.7), azimuth_deg, elevation_deg)
    assert weigh(Statistics.of(audio, 16_000), format).objection is None


@pytest.mark.parametrize("angles_deg", [(0, 0), (100, 40)])
def test_a_format_whose_capsules_are_apart(locate, delayed, voice, angles_deg):
    gains = (1 + CORNERS @ from_angles(*angles_deg))[:, None] / 2
    audio = gains * delayed(voice(), 0.0147 * CORNERS, *angles_deg)
    (source,), said = locate(audio, "aformat")
    assert (miss_deg(source, *angles_deg) < 3, "read as" in said) == (True, False)


@pytest.mark.parametrize("pitch_hz", [50, 120, 440, 1000, 3000])
def test_hum_and_tones_in_a_room_draw_no_advice(locate, in_room, rng, pitch_hz):
    orders = np.arange(1, 9 if pitch_hz < 200 else 2)[:, None]
    hum = (np.sin(2 * np.pi * pitch_hz * orders * np.arange(40_000) / 16_000) / orders).sum(axis=0)
    audio = in_room(hum, 60, 15)[:, 8000:]
    assert "--format" not in locate(audio + 0.003 * rng.standard_normal(audio.shape), method="histogram")[1]


def test_a_steady_tone_in_the_open_tells_its_format(locate, plane_wave):
    assert "try --format fuma" in locate(FUMA @ plane_wave(np.sin(0.3 * np.arange(16_000)), 70, 15))[1]


def test_fuma_from_between_the_axes_is_not_taken_for_an_array(locate, plane_wave, voice):
    assert re.search("try --format fuma", locate(FUMA @ plane_wave(voice(), 45, 25))[1])


def test_rumble_an_offset_and_a_long_hiss_do_not_make_ambix_suspect(locate, plane_wave, voice, rng):
    audio = np.pad(plane_wave(voice(), 70, 15), [(0, 0), (200_000, 0)])
    rumble = signal.sosfilt(signal.butter(4, 40, fs=16_000, output="sos"), rng.standard_normal(audio.shape))
    noise = 0.02 * rng.standard_normal(audio.shape) + 10 * rumble + [[0], [30], [-9], [4]]
    assert locate(audio + audio.std() * noise, method="histogram")[1] == ""


def test_a_dead_w_that_still_hisses_is_named(locate, plane_wave, voice, rng):
    audio = plane_wave(voice(), 70, 15)
    audio[0] = 0.006 * audio[0].std() * rng.standard_normal(audio.shape[1])
    (source,), said = locate(audio, sources=1)
    assert (said.startswith("there is nothing in W"), source.confidence <= 0.5) == (True, True)


@pytest.mark.parametrize("sample_rate", [4000, 11_025, 44_100, 192_000])
def test_the_sample_rate_does_not_change_the_verdict(in_room, voice, sample_rate):
    audio = soxr.resample(in_room(voice(0, 1.5), 30, 10).T, 16_000, sample_rate).T
    verdicts = [weigh(Statistics.of(each @ audio, sample_rate), "ambix") for each in (np.eye(4), FUMA, A_FORMAT)]
    assert [each.objection and each.fitting[0].format for each in verdicts] == [None, "fuma", "aformat"]


@pytest.mark.parametrize("format", ["ambix", "fuma"])
@pytest.mark.parametrize("order", [1, 2])
def test_a_mix_in_the_first_tracks_is_named(locate, in_room, voice, format, order):
    audio = in_room(voice(), 60, 20)
    higher = np.tile(audio[1], (5 * (order - 1), 1))
    sources, said = locate(np.vstack([[[0.5, 0.5, 0, 0], [0.5, -0.5, 0, 0]] @ audio, audio, higher]), format)
    assert "try --channels 3,4,5,6 --format ambix (azimuth 6" in said
    assert " --format fuma (" not in said.replace(",11 --format fuma (", "")
    assert max(source.confidence for source in sources) <= 0.5


def test_head_locked_stereo_after_ambix_is_left_out(locate, in_room, voice):
    (source,), said = locate(np.vstack([in_room(voice(), 60, 20), voice(1), voice(2)]))
    assert (miss_deg(source, 60, 20) < 5, source.confidence > 0.5, "read as" in said) == (True, True, False)
    assert "no full order" in said


def test_formats_are_told_apart_in_a_measured_room(real_data, voice):
    right = []
    for path in sorted(real_data("r3vival").glob("abs*.flac"))[::4]:
        heard = signal.fftconvolve(voice()[None], soundfile.read(path)[0].T, axes=1)
        ambix, fuma, capsules = (
            weigh(Statistics.of(to @ heard, 16_000), "ambix") for to in (np.eye(4), FUMA, A_FORMAT)
        )
        is_named = [
            each.objection and Reading(name) in each.fitting for each, name in ((fuma, "fuma"), (capsules, "aformat"))
        ]
        right.append([not ambix.objection, *map(bool, is_named)])
    assert np.mean(right, axis=0).min() >= 0.9


@pytest.mark.parametrize("radius_m", [0, 0.012, 0.024])
def test_the_capsules_radius_is_found_and_their_delays_removed(delayed, plane_wave, voice, radius_m):
    gains = (1 + CORNERS @ from_angles(30, 10))[:, None] / 2
    sound = signal.sosfilt(signal.butter(8, 3000, fs=16_000, output="sos"), voice(0, 1))
    ambix = np.linalg.inv(A_FORMAT) @ (gains * delayed(sound, radius_m * CORNERS, 30, 10))
    assert estimate_radius_m(ambix, 16_000) == pytest.approx(radius_m, abs=0.003)
    error = align_capsules(ambix, 16_000, radius_m) - plane_wave(sound, 30, 10)
    assert error.std() < 0.05 * sound.std()


@pytest.mark.parametrize("format", ["ambix", "fuma", "aformat"])
def test_tracks_that_were_normalised_one_by_one_are_named_and_restored(locate, in_room, voice, format):
    audio = FROM_AMBIX[format] @ in_room(voice(), 15, 5)
    (source, *_), said = locate(audio / np.abs(audio).max(axis=1, keepdims=True), format)
    assert ("same peak" in said, "--format" in said, source.confidence) == (True, False, 0.5)
    assert "estimated" not in said if format == "aformat" else miss_deg(source, 15, 5) < 7


def test_clipping_is_not_taken_for_normalising(locate, in_room, voice):
    audio = in_room(voice(), 45, 30)
    limit = 0.6 * np.abs(audio).max(axis=1).min()
    assert "same peak" not in locate(audio.clip(-limit, limit), method="histogram")[1]


def test_a_knock_on_the_microphone_does_not_decide(in_room, voice, rng):
    audio = np.tile(in_room(voice(), 60, 10), 9)
    audio[:, :48_000] += 30 * audio.std() * rng.standard_normal((4, 48_000)) * np.tile(np.geomspace(1, 0.01, 4000), 12)
    assert not weigh_recording(stream_of_array(audio, 16_000), "ambix", None).is_doubted
    assert weigh_recording(stream_of_array(audio[:, :48_000], 16_000), "ambix", None).is_doubted


def test_a_loud_tone_does_not_hide_a_misread_format(in_room, voice):
    speech, tone = np.tile(in_room(voice(), 60, 10), 6), in_room(np.sin(0.3 * np.arange(80_000)), 60, 10)[:, 8000:]
    audio = FUMA @ np.hstack([tone * 1.5 * speech.std() / tone.std(), speech])
    assert Reading("fuma") in weigh_recording(stream_of_array(audio, 16_000), "ambix", None).verdict.fitting


@pytest.mark.parametrize("azimuth_deg", [0, 70, -140])
def test_a_microphone_whose_direct_sound_has_twice_the_energy_in_its_dipoles(voice, azimuth_deg):
    microphone_m = np.array([5.1, 4.4, 1.4])
    rir = foa_response([11, 9, 3], microphone_m + 2 * from_angles(azimuth_deg, 5), microphone_m, 0.6, 16_000)
    rir[1:, : np.abs(rir[0]).argmax() + 40] *= 2**0.5
    audio = signal.fftconvolve(voice()[None], rir, axes=1)
    ambix, fuma = (Statistics.of(each, 16_000) for each in (audio, FUMA @ audio))
    assert (weigh(ambix, "ambix").objection, weigh(fuma, "fuma").objection) == (None, None)
    for wrong in ("ambix", "n3d"):
        verdict = weigh(fuma, wrong)
        assert (bool(verdict.objection), Reading("fuma") in verdict.fitting) == (True, True)


@pytest.mark.parametrize("format", ["ambix", "fuma", "n3d"])
@pytest.mark.parametrize("swell_db", [0, 20])
def test_diffuse_noise_is_not_taken_for_an_array(rng, format, swell_db):
    noises = signal.lfilter([1], [1, -0.9], rng.standard_normal((4, 48_000))) * np.logspace(0, swell_db / 20, 48_000)
    audio = FROM_AMBIX[format] @ (noises * [[1], [0.577], [0.577], [0.577]])
    assert weigh(Statistics.of(audio, 16_000), format).objection is None


@pytest.mark.parametrize("angles_deg", [(30, 10), (-120, -20)])
def test_the_direction_that_is_quoted_for_a_format_is_the_one_that_it_gives(locate, delayed, voice, angles_deg):
    gains = (1 + CORNERS @ from_angles(*angles_deg))[:, None] / 2
    capsules = gains * delayed(voice(), 0.015 * CORNERS, *angles_deg)
    quoted = re.search(r"aformat \(azimuth (\S+), elevation (\S+)\)", locate(capsules, "n3d")[1])
    assert miss_deg(locate(capsules, "aformat")[0][0], *map(float, quoted.groups())) < 1
