"""``soundwhere listen -``."""

import io
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import asdict
from http.client import HTTPConnection

import numpy as np
import pytest
import soundfile

import soundwhere
from soundwhere.cli.main import main

ARRAY = ["--array", "circle:4:0.04"]
RAW = ["--raw", "16000,4,f32le", *ARRAY]


def pcm(audio):
    return audio.T.astype("<f4").tobytes()


def wav(audio):
    soundfile.write(file := io.BytesIO(), audio.T, 16_000, "FLOAT", format="WAV")
    return file.getvalue()


def azimuths(lines):
    return [source["azimuth_deg"] for line in lines for source in line["sources"]]


@pytest.fixture
def listen(monkeypatch, capsys):
    """Run the command in this process. Return its status, its lines and those on standard error."""

    def run(data, *options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        status = main(["listen", "-", *options])
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err.splitlines()

    return run


@pytest.mark.parametrize("hop_s", [0.01, 0.1, 0.25, 1.5])
def test_each_hop_has_a_line_with_the_trackers_points_also_in_silence(listen, ring, hop_s):
    audio = np.pad(ring, [(0, 0), (16_000, 16_000)]).astype("f4")
    status, lines, _ = listen(wav(audio), *ARRAY, "--hop", str(hop_s))
    assert status == 0
    assert [line["time_s"] for line in lines] == pytest.approx(np.arange(0, 4.001, hop_s))
    assert lines[0] == {"time_s": 0, "sources": []}
    assert np.median(azimuths(lines)) == pytest.approx(60, abs=5)
    tracker = soundwhere.Tracker(16_000, 4, array=ARRAY[1], hop_s=hop_s)
    for printed, point in zip(
        [{"time_s": line["time_s"], **source} for line in lines for source in line["sources"]],
        [*tracker.push(audio), *tracker.flush()],
        strict=True,
    ):
        assert list(printed) == ["time_s", "source", "azimuth_deg", "elevation_deg", "confidence"]
        assert printed == pytest.approx(asdict(point), abs=0.051)
        assert printed["time_s"] == pytest.approx(point.time_s)


def test_the_options_of_a_recording_apply(listen, ring):
    status, lines, err = listen(pcm(ring), "--raw", "16000,4,f32le", "--channels", "2,4", "--array", "pair:0.08")
    assert status == 0
    assert np.median(azimuths(lines)) == pytest.approx(60, abs=5)
    assert {source["elevation_deg"] for line in lines for source in line["sources"]} == {None}
    assert err[0] == "standard input: 4 channels at 16000 Hz, read as array, method onset"
    assert err[1].startswith("note: ")


def test_an_input_that_fails_keeps_the_lines_of_what_was_heard(listen, ring):
    status, lines, err = listen(wav(ring) + wav(ring[:2]), *ARRAY)
    assert (status, lines[-1]["time_s"]) == (2, 2)
    assert err[-1].startswith("error: a second WAV")


@pytest.mark.parametrize(
    ("data", "options", "cure"),
    [
        (b"", [], "is empty"),
        (bytes(4000), [], "give --raw"),
        (wav(np.zeros((4, 0))), ARRAY, "no samples"),
        (wav(np.zeros((1, 99))), [], "one channel"),
        (wav(np.zeros((6, 99))), ARRAY, "--channels"),
        (wav(np.zeros((4, 99))), [*ARRAY, "--sources", "0"], "ask for 1 to"),
        (wav(np.zeros((4, 99))), ["--join"], "leave out --join"),
        (pcm(np.full((4, 99), np.nan)), RAW, "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gets_one_line_with_the_cure(listen, data, options, cure):
    status, lines, err = listen(data, *options)
    (error,) = [line for line in err if line.startswith(("error: ", "warning: "))]
    assert (status, lines) == (2, [])
    assert cure in error


def test_lines_and_warnings_come_while_the_pipe_is_open_and_ctrl_c_ends_quietly(start, lines_until, ring):
    process = start("-", *RAW)
    process.stdin.write(pcm(ring * [[1], [1], [0], [1]]))
    assert len(lines_until(process, 1.7)) == 18
    said = iter(process.stderr.readline, b"")
    assert b"microphone 3" in next(line for line in said if line.startswith(b"warning: "))
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert all(line.startswith((b"warning: ", b"note: ")) for line in said)


def test_a_reader_that_leaves_ends_it_quietly(start, lines_until):
    process = start("-", *RAW)
    process.stdin.write(pcm(np.zeros((4, 8000))))
    lines_until(process, 0.1)
    process.stdout.close()
    process.stdin.write(pcm(np.zeros((4, 3000))))
    assert process.wait() == 141
    assert [line.split(b":")[0] for line in process.stderr] == [b"standard input", b"note"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="sets the size of a pipe")
def test_ctrl_c_does_not_wait_for_a_reader_that_does_not_read(start, lines_until):
    import fcntl

    process = start("-", *RAW, "--hop", "0.01")
    fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, 4096)
    process.stdin.write(pcm(np.zeros((4, 48_000))))
    lines_until(process, 0)
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert process.stdout.read().endswith(b"}\n")


def test_the_page_is_served_the_lines_the_warnings_and_a_spectrum(start, lines_until, ring):
    process = start("-", *RAW, "--serve", "0")
    process.stdin.write(pcm(ring * [[1], [1], [0], [1]]))
    port = next(match[1] for line in process.stderr if (match := re.search(rb"http://127.0.0.1:(\d+)/", line)))
    lines = lines_until(process, 1.7)
    browser, events = HTTPConnection("127.0.0.1", int(port)), {}
    browser.request("GET", "/events")
    with browser.getresponse() as response:
        for line in response:
            if line.startswith(b"event: "):
                events.setdefault(line[7:].strip().decode(), []).append(json.loads(response.readline()[6:]))
            if "spectrum" in events:
                process.stdin.close()
    assert process.wait() == 0
    assert events["hop"] == lines + [json.loads(line) for line in process.stdout]
    assert "microphone 3" in events["warning"][0]
    assert set(events) >= {"hop", "warning", "spectrum", "end"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
def test_sox_pipes_the_demos_two_voices(start, tmp_path):
    assert main(["demo", str(tmp_path / "take.wav")]) == 0
    with subprocess.Popen(["sox", tmp_path / "take.wav", "-t", "wav", "-"], stdout=subprocess.PIPE) as sox:
        process = start("-", stdin=sox.stdout)
        out, err = process.communicate()
    assert (process.returncode, err) == (0, b"standard input: 4 channels at 16000 Hz, read as ambix, method learned\n")
    lines, voices = [json.loads(line) for line in out.splitlines()], {}
    for source in (source for line in lines for source in line["sources"]):
        voices.setdefault(source["source"], []).append([source["azimuth_deg"], source["elevation_deg"]])
    assert len(lines) == 41
    assert min(map(len, voices.values())) > 15
    found = sorted(np.median(angles, axis=0).tolist() for angles in voices.values())
    np.testing.assert_allclose(found, [[-100, -15], [40, 10]], atol=5)


def test_the_ambiguity_is_told_again_when_a_dead_microphone_changes_it(listen, rng):
    bursts = 0.1 * rng.standard_normal(32_000) * (np.arange(32_000) % 4000 < 2000)
    audio = np.stack([0 * bursts, bursts, np.roll(bursts, 2)])
    _, _, messages = listen(pcm(audio), "--raw", "16000,3,f32le", "--array", "circle:3:0.04")
    assert re.findall(r"note: the array is (flat|a line)", "\n".join(messages)) == ["flat", "a line"]
