import json

import numpy as np
import pytest
import soundfile
from scipy import signal

from soundwhere.cli.main import main
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.receivers import render_ambisonics
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY
from studies.common.simulation import DirectionalReceiver
from studies.salsa.data import compute_array_responses

RATE, TRUTH_DEG = 24_000, (70, 10)
OPTIONS = {"ambix": [], "array": ["--array", "tetrahedron"]}


@pytest.fixture
def detect(capsys):
    def run(*arguments):
        status = main(["detect", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, np.array([line.split(",") for line in out.splitlines()], dtype=int).reshape(-1, 5), err

    return run


@pytest.fixture
def record(tmp_path, rng):
    def write(dry, format, start_s=1.0, gain=0.3):
        receiver = render_ambisonics if format == "ambix" else DirectionalReceiver(*compute_array_responses(400), RATE)
        microphone_m = np.array([4.0, 3.0, 1.5])
        source_m = microphone_m + 1.5 * from_angles(*TRUTH_DEG)
        response = simulate_rir(Room.from_values([9, 7, 3.5], 0.35), source_m, microphone_m, RATE, receiver)
        audio = signal.fftconvolve(np.pad(dry, (round(start_s * RATE), RATE))[None], response, axes=1)
        audio = audio / np.abs(audio).max() + 3e-4 * rng.standard_normal(audio.shape) * [[1], [0.6], [0.6], [0.6]]
        soundfile.write(tmp_path / "take.wav", gain * audio.T, RATE, "FLOAT")
        return tmp_path / "take.wav", *OPTIONS[format]

    return write


@pytest.mark.parametrize("format", OPTIONS)
def test_a_real_phone_is_named_and_placed_at_any_level_and_time(detect, record, real_data, format):
    # It rings at 1.6 kHz. SALSA-Lite has no phases above 2 kHz, where most of the others ring.
    phone = resample_audio(*soundfile.read(real_data("dcase2016_task2/phone044.wav")), RATE)
    for start_s, gain in ((1, 0.3), (32, 1e-3)):
        status, rows, err = detect(*record(phone, format, start_s, gain))
        label = np.bincount(rows[:, 1]).argmax()
        assert (status, f" {label} phone" in err) == (0, True)
        rings = rows[rows[:, 1] == label]
        assert start_s <= np.median(rings[:, 0]) / 10 <= start_s + len(phone) / RATE
        assert np.median(compute_angle_deg(from_angles(*rings[:, 3:].T), from_angles(*TRUTH_DEG))) < 10


@pytest.mark.parametrize("format", OPTIONS)
def test_a_synthesised_voice_is_placed_in_time_and_space(detect, record, voice, format):
    _, rows, _ = detect(*record(resample_audio(voice(), 16_000, RATE), format, start_s=3))
    assert 30 <= np.median(rows[:, 0]) < 50
    assert np.median(compute_angle_deg(from_angles(*rows[:, 3:].T), from_angles(*TRUTH_DEG))) < 5


@pytest.mark.parametrize("format", OPTIONS)
def test_score_reads_what_detect_writes(detect, record, voice, tmp_path, capsys, format):
    rows = tmp_path / "rows.csv"
    status, printed, err = detect(*record(resample_audio(voice(), 16_000, RATE), format), "-o", rows)
    assert (status, len(printed), "knows only these classes: 0 " in err) == (0, 0, True)
    assert main(["score", str(rows), str(rows), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["F"] == pytest.approx(1)


@pytest.mark.parametrize("format", OPTIONS)
@pytest.mark.parametrize("audio", [np.zeros((RATE, 4)), np.eye(5, 4) / 2], ids=["silence", "five samples"])
def test_next_to_nothing_is_no_error(detect, tmp_path, format, audio):
    soundfile.write(tmp_path / "take.wav", audio, RATE)
    status, rows, _ = detect(tmp_path / "take.wav", *OPTIONS[format])
    assert status == 0
    assert set(rows[:, 0]) <= ({0} if audio.any() else set())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--array", "respeaker-4"], "use `soundwhere track --array`"),
        (["--channels", "1,2"], "use `soundwhere track --format binaural`"),
        (["--model", PRETRAINED_DIRECTORY / "detector_tetrahedron"], "is for --array tetrahedron"),
        (["--array", "tetrahedron", "--model", PRETRAINED_DIRECTORY / "detector_ambix"], "is for Ambisonics"),
        (["--model", PRETRAINED_DIRECTORY / "learned"], "architecture 'locator'"),
    ],
)
def test_other_microphones_than_a_models_own_are_refused(detect, record, rng, options, message):
    status, _, err = detect(*record(rng.standard_normal(100), "ambix"), *options)
    assert (status, len(err.splitlines()), message in err) == (2, 1, True)


def test_a_table_with_the_tetrahedrons_positions_counts_as_it(detect, record, rng, tmp_path):
    np.savetxt(tmp_path / "array.csv", TETRAHEDRON_RADIUS_M * TETRAHEDRON_CAPSULES + 1, "%.3f", ",")
    assert detect(record(rng.standard_normal(100), "array")[0], "--array", tmp_path / "array.csv")[0] == 0


@pytest.mark.parametrize("options", [*OPTIONS.values(), ["--model", PRETRAINED_DIRECTORY / "detector_ambix"]])
def test_steady_noise_holds_no_event(detect, rng, tmp_path, options):
    soundfile.write(tmp_path / "take.wav", rng.standard_normal((3 * RATE, 4)) * [0.1, 0.06, 0.06, 0.06], RATE)
    status, rows, _ = detect(tmp_path / "take.wav", *options)
    assert (status, len(rows)) == (0, 0)
