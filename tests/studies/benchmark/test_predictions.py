import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from torch.utils.data import DataLoader

from soundwhere.errors import InputError
from soundwhere.plots import open_figure
from soundwhere.spatial.directions import from_angles
from studies.common.benchmark.datasets import DirectionDataset, EventDataset
from studies.common.benchmark.export import AudioSet, Clip, write_audio_sets
from studies.common.benchmark.predictions import EventSet, read_directions, read_events
from studies.common.reporting.tables import ScoreTables
from studies.common.statistics.bootstrap import Bootstrap
from studies.common.system import System
from studies.perotin import benchmark as perotin
from studies.perotin.data import write_mixtures
from studies.quaternion import benchmark as quaternion
from studies.quaternion.clips import Event, encode_frame_labels, write_clips
from studies.quaternion.metrics import compute_scores, compute_scoring_times_s

HEADER = "file,azimuth_deg,elevation_deg\n"
EVENTS = [Event(1, 0.2, 1.3, 90, 0), Event(0, 1.0, 1.8, -40, 30)]


def write_files(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text)
    return directory


@pytest.fixture
def mixtures(tmp_path, rng):
    directions = from_angles([[90, -30], [180, 45]], [[0, 20], [-10, 60]])
    records = [{"name": f"0-{index}-0", "cluster": 0, "directions": directions[index].tolist()} for index in range(2)]
    write_mixtures(tmp_path / "shard", ((rng.standard_normal((4, 16000)), record) for record in records))
    perotin.export_stored_mixtures(tmp_path, tmp_path / "export", simulated_2=[tmp_path / "shard"])
    return tmp_path / "shard"


@pytest.fixture
def clips(tmp_path, rng):
    directory = tmp_path / "resyn_ov2_split1"
    write_clips(directory, {"test": [("test_0", rng.standard_normal((4, 16000)), EVENTS)]}, ["a", "b"], 8000)
    quaternion.export_stored_clips(tmp_path, tmp_path / "export", "test", 8000, [directory])
    return directory


def test_exported_directions_score_no_error_in_any_order(mixtures, tmp_path):
    labels = pd.read_csv(tmp_path / "export/simulated_2/labels.csv")
    assert labels.iloc[0].tolist() == ["0-0-0.wav", 90, 0]
    predictions = write_files(tmp_path / "predictions", {"simulated_2/a.csv": labels[::-1].to_csv(index=False)})
    perotin.evaluate_predictions(tmp_path, "mine", 2, predictions, simulated=[mixtures])
    estimates = pd.read_csv(tmp_path / "estimates.csv")
    assert len(estimates) == 8
    assert estimates.error_deg.max() < 1e-3
    assert estimates.nearest_point.all()


def test_an_export_is_not_accepted_as_predictions(mixtures, tmp_path):
    with pytest.raises(InputError, match="it is an export"):
        perotin.evaluate_predictions(tmp_path, "mine", 2, tmp_path / "export", simulated=[mixtures])


def test_an_export_replaces_no_directory_and_leaves_no_partial_one(tmp_path):
    clip, directory = Clip("a", np.zeros((4, 8)), 8000, [(0, 0)]), write_files(tmp_path / "out", {"old/a.wav": "mine"})
    with pytest.raises(InputError, match="old exists"):
        write_audio_sets(tmp_path, directory, {"new": AudioSet("ambix", [clip]), "old": AudioSet("ambix", [clip])})
    with pytest.raises(InputError, match="cannot write"):
        write_audio_sets(tmp_path, directory, {"new": AudioSet("ambix", [clip, clip])})
    assert [path.name for path in directory.rglob("*")] == ["old", "a.wav"]


def test_direction_dataset_gives_the_stored_samples_in_workers(mixtures, tmp_path):
    dataset = DirectionDataset(tmp_path / "export/simulated_2")
    ((audio, directions),) = DataLoader(dataset, batch_size=2, num_workers=1, multiprocessing_context="spawn")
    assert np.array_equal(audio * 32768, np.fromfile(mixtures / "values.bin", "<i2").reshape(2, 4, 16000))
    assert directions[0, 0].tolist() == pytest.approx([0, 1, 0], abs=1e-6)


def test_event_dataset_cuts_audio_and_targets_alike(clips, tmp_path):
    directory = tmp_path / "export" / clips.name
    ((audio, targets),) = DataLoader(EventDataset(directory, excerpt_frames=10), batch_size=2, num_workers=1)
    complete_audio, complete_targets = EventDataset(directory)[0]
    assert torch.equal(torch.cat(list(audio), dim=1), complete_audio)
    assert torch.equal(targets.flatten(0, 1), complete_targets)
    assert complete_targets[:, 1, 0].nonzero().ravel().tolist() == list(range(2, 13))
    assert complete_targets[2, 1].tolist() == pytest.approx([1, 0, 1, 0], abs=1e-6)


@pytest.mark.parametrize(("suffix", "min_frame_recall"), [(".csv", 0.97), (".npy", 0.9999)])
def test_the_references_score_as_correct_events(clips, tmp_path, suffix, min_frame_recall):
    directory = tmp_path / "predictions" / clips.name
    directory.mkdir(parents=True)
    if suffix == ".csv":
        shutil.copy(tmp_path / "export" / clips.name / "test_0.csv", directory)
    else:
        np.save(directory / "test_0.npy", encode_frame_labels(EVENTS, compute_scoring_times_s({"duration_s": 2}), 2))
    quaternion.evaluate_predictions(tmp_path, "mine", "resyn", 1, [2], directory.parent, [clips])
    scores = compute_scores(pd.read_csv(tmp_path / "counts.csv").loc[0, "hits":"frames"].to_dict())
    assert scores["f"] == pytest.approx(1)
    assert scores["frame_recall"] > min_frame_recall
    assert scores["doa_error_deg"] < 60 * (1 - min_frame_recall)


def test_csv_with_sequences_and_the_output_of_locate_are_read(tmp_path):
    line = json.dumps({"file": "C:\\export\\b.wav", "sources": [{"azimuth_deg": -90, "elevation_deg": 0}]})
    rows = "sequence;File;Azimuth;Elevation\n1;a.wav;0;90,0\n0;a;180;0\n"
    directions = read_directions(
        write_files(tmp_path, {"s/a.csv": rows, "s/b.jsonl": line}), {"s": {"a": 1, "b": 1}}, 2
    )
    assert directions["s", "a"].round(6).tolist() == [[[-1, 0, 0]], [[0, 0, 1]]]
    assert directions["s", "b"].round(6).tolist() == [[[0, -1, 0]]] * 2


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"t/p.csv": HEADER}, "1 missing: the directory s"),
        ({"s/p.csv": HEADER + "a.wav,10,0\nc.wav,10,0"}, r"1 missing: s/b.wav. 1 surplus: s/c.wav"),
        ({"s/p.csv": HEADER + "a,10,0\nb,10,0\nb,20,0"}, r"surplus: s/b.wav \(2 directions, expected 1\)"),
        ({"s/p.csv": HEADER + "a,nan,0\nb,10,120"}, "2 malformed: .*line 2: azimuth_deg.*line 3: elevation_deg"),
        ({"s/p.csv": HEADER + "a,3.1,0.2\nb,-1.5,0"}, "radians"),
        ({"s/p.jsonl": "[1]"}, "p.jsonl, line 1"),
    ],
)
def test_invalid_directions_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_directions(write_files(tmp_path, files), {"s": {"a": 1, "b": 1}}, 2)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"s/b.csv": ""}, "1 missing: s/a.csv. 1 surplus: s/b.csv"),
        ({"s/a.csv": "", "s/old/a.csv": ""}, "surplus: .*the same clip"),
        ({"s/a.csv": "0,3,0,10,0"}, "a.csv has the class 3, expected 0 to 2"),
        ({"s/a.csv": "11,0,0,10,0"}, "a.csv has the frame 11"),
        ({"s/a.csv": "0,0,0,1.5,0.2"}, "radians"),
        ({"s/a.csv": "0,0,0,40,10,200"}, "a.csv must have a header"),
        ({"s/a.csv": "frame,class,azimuth,elevation\n0,knock,10,0"}, "class names"),
        ({"s/a.npy": ""}, "a.npy is not a numeric"),
    ],
)
def test_invalid_events_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_events(write_files(tmp_path, files), {"s": EventSet({"a": 10}, 3)}, (".csv", ".npy"))


@pytest.mark.parametrize("array", [np.array([{}]), np.zeros((5, 2, 4)), np.full((5, 3, 4), 2.0)])
def test_pickles_wrong_shapes_and_logits_are_rejected(tmp_path, array):
    (tmp_path / "s").mkdir()
    np.save(tmp_path / "s/a.npy", array)
    with pytest.raises(InputError, match=r"1 malformed: .*a\.npy"):
        read_events(tmp_path, {"s": EventSet({"a": 10}, 3)}, (".npy",))


def test_an_additional_systems_difference_is_paired(tmp_path, rng):
    values, clusters = rng.uniform(10, 90, 20), np.arange(20)
    scores = [
        ("t", name, "d", "right_pct", Bootstrap(clusters).estimate_mean(values + offset, clusters))
        for name, offset in (("paper", 0), ("mine", -2))
    ]
    tables = ScoreTables("s", {"t": "t"}, [System("paper", "A"), System("mine", "B", is_additional=True)], {}, {})
    tables.write_scores(tmp_path, scores, [])
    differences = tables.pivot_scores(pd.read_csv(tmp_path / "scores.csv"), "t_differences")
    assert differences.to_numpy().tolist() == [["d", "B minus A", "-2.0 [-2.0, -2.0]"]]


def test_a_label_with_dollar_signs_is_drawn_as_text(tmp_path):
    with open_figure(tmp_path / "figure.png", 2) as figure:
        axes = figure.subplots()
        axes.set_title("$5^ or $6")
        figure.legend(axes.plot([0, 1]), ["$5^ or $6"])
    assert (tmp_path / "figure.png").stat().st_size > 0
