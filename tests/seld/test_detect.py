"""`soundwhere.detect`, as a user's program calls it."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal

import soundwhere
from soundwhere.cli.main import main
from soundwhere.io.streams import stream_of_array
from soundwhere.seld.analysis import prepare_detection
from soundwhere.seld.calibration import Calibration, save_calibrated
from soundwhere.seld.result import labels_of
from soundwhere.simulate.mixing import DIFFUSE_GAINS, convolve_rir
from soundwhere.simulate.rir import foa_response
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M, compute_sphere_responses
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY

RATE = 16_000


@pytest.fixture(scope="module")
def heard(voice):
    def in_a_room(number, azimuth_deg, elevation_deg):
        microphone_m = np.array([3.0, 2.6, 1.4])
        source_m = microphone_m + 1.5 * from_angles(azimuth_deg, elevation_deg)
        dry = np.pad(voice(number), (RATE, RATE // 2))
        return convolve_rir(dry, foa_response((7, 5, 3), source_m, microphone_m, 0.3, RATE))

    return in_a_room


def test_the_events_are_the_rows_of_the_command(heard, tmp_path, capsys):
    audio = heard(0, 70, 10)
    soundfile.write(tmp_path / "take.wav", audio.T, RATE, "DOUBLE")
    assert main(["detect", str(tmp_path / "take.wav")]) == 0
    rows = np.array([line.split(",") for line in capsys.readouterr().out.splitlines()], dtype=int)

    found = soundwhere.detect(audio, RATE)
    assert (found.format, found.duration_s, len(found.classes)) == ("ambix", 3.5, 11)
    events = [(each.frame, each.label, 0, each.azimuth_deg, each.elevation_deg) for each in found.events]
    np.testing.assert_allclose(rows, events, atol=0.5)
    for event in found.events:
        assert (event.time_s, event.name) == (pytest.approx(event.frame / 10), found.classes[event.label])


def test_a_doubted_recording_warns_and_has_no_sure_event(heard):
    audio = heard(0, 70, 10)
    assert max(event.confidence for event in soundwhere.detect(audio, RATE).events) > 0.5
    with pytest.warns(soundwhere.InputWarning):
        doubted = soundwhere.detect(audio * [[0.2], [1], [1], [1]], RATE)
    assert max(event.confidence for event in doubted.events) <= 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "learned"}, "choose auto, or a model's folder"),
        ({"sources": 0}, "ask for 1 or more"),
        ({"sources": 1.5}, "ask for 1 or more"),
        ({"array": "respeaker-4"}, "know only Ambisonics"),
        ({"band_hz": (900, 300)}, "not a low and a high frequency"),
    ],
)
def test_a_wrong_argument_is_named(heard, arguments, message):
    with pytest.raises(soundwhere.InputError, match=message):
        soundwhere.detect(heard(0, 70, 10), RATE, **arguments)


def test_the_demo_has_speech_from_its_two_places_and_nothing_else(tmp_path):
    assert main(["demo", str(tmp_path / "demo.wav")]) == 0
    audio, rate = soundfile.read(tmp_path / "demo.wav")
    found = soundwhere.detect(audio.T, rate)
    assert {event.name for event in found.events} == {"speech"}
    errors_deg = compute_angle_deg(labels_of(found).directions[:, None], from_angles([40, -100], [10, -15]))
    assert errors_deg.min(axis=1).max() < 10


@pytest.mark.filterwarnings("ignore::soundwhere.InputWarning")
@pytest.mark.parametrize("format", ["ambix", "n3d"])
def test_a_real_cough_is_a_cough_and_nothing_else(real_data, format):
    audio, rate = soundfile.read(real_data("dcase_labels/2019/audio/split1_ir0_ov1_1.wav"))
    found = soundwhere.detect(audio.T, rate, format)
    assert {event.name for event in found.events} == {"cough"}
    assert compute_angle_deg(labels_of(found).directions, from_angles(-10, -10)).max() < 10


def test_diffuse_noise_that_swells_holds_no_event(rng):
    rumble = signal.lfilter([1], [1, -0.9], rng.standard_normal((4, 3 * RATE)))
    assert not soundwhere.detect(rumble * DIFFUSE_GAINS * np.geomspace(0.1, 1, 3 * RATE), RATE).events


def test_a_late_event_keeps_its_time_and_direction(heard):
    found = soundwhere.detect(np.pad(heard(0, -120, 20), [(0, 0), (round(18.5 * RATE), 9 * RATE)]), RATE)
    labels = labels_of(found)
    assert labels.frames.min() in range(193, 200)  # and it goes on into the next chunk
    assert labels.frames.max() in range(210, 219)
    assert np.median(compute_angle_deg(labels.directions, from_angles(-120, 20))) < 5


def test_sources_keeps_the_surest_events_of_each_frame(heard):
    analysis = prepare_detection(stream_of_array(heard(0, 70, 10), RATE), "ambix", 2, "auto", None)
    outputs = np.zeros((35, 11, 4))
    outputs[12, [1, 4, 7]] = [[0.6, 1, 0, 0], [0.9, 0, 1, 0], [0.8, 0, 0, 1]]
    network = replace(analysis.network, outputs=lambda *_: outputs, probabilities=None)
    assert [(event.frame, event.label) for event in replace(analysis, network=network).detect().events] == [
        (12, 4),
        (12, 7),
    ]


def test_a_model_calibrated_for_the_tetrahedron_hears_its_capsules(voice, tmp_path):
    save_calibrated(tmp_path, PRETRAINED_DIRECTORY / "detector_ambix", Calibration("tetrahedron", 0.5))
    capsules = compute_sphere_responses(TETRAHEDRON_RADIUS_M, TETRAHEDRON_CAPSULES, from_angles([70], [10]), RATE, 48)[
        0
    ]
    audio = convolve_rir(np.pad(voice(), RATE // 2), capsules)
    directions = labels_of(soundwhere.detect(audio, RATE, method=tmp_path, array="tetrahedron")).directions
    assert np.median(compute_angle_deg(directions, from_angles(70, 10))) < 5
    with pytest.raises(soundwhere.InputError, match="is for --array tetrahedron"):
        soundwhere.detect(audio, RATE, method=tmp_path)


@pytest.mark.parametrize("calibration", [{"microphone": "ring", "least_evidence": 0.5}, {"microphone": "ambix"}, 3])
def test_a_damaged_calibration_is_named(heard, tmp_path, calibration):
    model = shutil.copytree(PRETRAINED_DIRECTORY / "detector_ambix", tmp_path / "model")
    description = json.loads((model / "model.json").read_text())
    (model / "model.json").write_text(json.dumps(description | {"calibration": calibration}))
    with pytest.raises(soundwhere.InputError, match="is damaged"):
        soundwhere.detect(heard(0, 70, 10), RATE, method=model)
