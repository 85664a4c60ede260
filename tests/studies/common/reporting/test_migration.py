"""Migration of version 1 result directories."""

import shutil
import zipfile

import pandas as pd
import pytest

from studies.common.reporting.migration import compare_scores, migrate_results
from studies.common.statistics.checks import compute_elevation_error_ratios


@pytest.fixture
def extract_results(root, tmp_path):
    def extract_version(version):
        with zipfile.ZipFile(root / f"tests/vectors/results_version_{version}.zip") as archive:
            archive.extractall(tmp_path / str(version))
        return tmp_path / str(version)

    return extract_version


def migrate_table(directory, file_name, columns):
    directory.mkdir(exist_ok=True)
    pd.DataFrame(columns).to_csv(directory / file_name, index=False)
    migrate_results(directory)
    return pd.read_csv(directory / file_name, dtype={"clip": str, "room": str})


def read_files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_version_2_is_not_modified(extract_results):
    directory = extract_results(2)
    expected = read_files(directory)
    for path in directory.glob("*/provenance.json"):
        migrate_results(path.parent)
    assert read_files(directory) == expected


@pytest.mark.parametrize("file_name", ["items.csv.gz", "learning_curves.csv"])
def test_version_1_gains_the_current_columns_and_retains_its_values(extract_results, file_name):
    directory = extract_results(1) / "qssl"
    original = pd.read_csv(directory / file_name)
    migrate_results(directory)
    migrated = pd.read_csv(directory / file_name)
    assert set(migrated) == set(pd.read_csv(extract_results(2) / "qssl" / file_name))
    pd.testing.assert_frame_equal(migrated[original.columns], original)


def test_migration_is_idempotent(extract_results):
    directory = extract_results(1) / "qssl"
    migrate_results(directory)
    expected = read_files(directory)
    migrate_results(directory)
    assert read_files(directory) == expected


def test_beyond_sequence_follows_from_the_row_order(tmp_path):
    columns = {"test": ["perotin"] * 12 + ["array"], "dataset": "rooms", "system": "net", "sources": [1] * 4 + [2] * 9}
    items = migrate_table(tmp_path / "beyond", "items.csv.gz", columns)
    assert items.sequence.fillna(-1).tolist() == [0, 1, 0, 1, 0, 0, 1, 1, 0, 0, 1, 1, -1]
    assert set(items.seed) == {1}


@pytest.mark.parametrize(
    ("study", "file_name", "expected"),
    [
        ("beyond", "counts.csv", {"seed": 1}),
        ("beyond", "learning_curves.csv", {"seed": 1}),
        ("beyond", "detections.csv.gz", {"azimuth_errors_deg": -1, "elevation_errors_deg": -1}),
        ("perotin", "relevance.csv.gz", {"seed": 1, "correlation": -1}),
        ("salsa", "learning_curves.csv", {"fold": 1, "elevation_error_deg": -1}),
    ],
)
def test_constant_columns_are_added(tmp_path, study, file_name, expected):
    table = migrate_table(tmp_path / study, file_name, {"system": ["net"]})
    assert table.fillna(-1).to_dict("records") == [{"system": "net", **expected}]


def test_interaural_networks_get_seed_1_and_untrained_systems_seed_0(tmp_path):
    items = migrate_table(tmp_path / "interaural", "items.csv.gz", {"system": ["onset", "onset_sphere", "meaux"]})
    assert items.seed.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("dataset", "clip", "room", "is_confounded"),
    [("tnsse_like", "r1_mix0", "r1", True), ("tnsse", "r1_mix0", "r1_mix0", False), ("own", "007", "007", False)],
)
def test_only_simulated_salsa_clips_share_a_room_and_have_confounds(tmp_path, dataset, clip, room, is_confounded):
    (item,) = migrate_table(tmp_path / "salsa", "items.csv.gz", {"dataset": [dataset], "clip": clip}).itertuples()
    assert (item.clip, item.room, item.fold, item.sped_up, item.clipped) == (
        clip,
        room,
        1,
        is_confounded,
        is_confounded,
    )


def test_quaternion_elevation_errors_come_from_the_detections_in_the_plotted_clip(tmp_path):
    """The network ``net`` detects only the first frame, 10 degrees off at elevation 40. ``silent`` detects nothing."""
    directory = tmp_path / "qseld"
    directory.mkdir()
    frames = [("reference", 0.0, 40), ("reference", 0.1, -20), ("net", 0.0, 30)]
    frames = pd.DataFrame(frames, columns=["system", "time_s", "elevation_deg"])
    frames.assign(dataset="resyn", overlap=2, label="cough").to_csv(directory / "clip_over_time.csv")
    index = pd.MultiIndex.from_product(
        [["net", "silent", "empty"], [1, 2], [0, 1]], names=["system", "overlap", "clip"]
    )
    items = migrate_table(
        directory, "items.csv.gz", index.to_frame(index=False).assign(dataset="resyn", fold=1, seed=1)
    )
    measured = items.dropna(subset="elevation_errors_deg")[["system", "overlap", "clip", "elevation_errors_deg"]]
    assert measured.to_numpy().tolist() == [["net", 2, "0", 15], ["empty", 2, "0", 60]]
    assert compute_elevation_error_ratios(items) == {"net": 0.25}


def test_score_comparison_ignores_intervals_and_reports_the_line_of_a_changed_value(extract_results, tmp_path):
    stored = extract_results(1) / "qssl"
    recomputed = shutil.copytree(stored, tmp_path / "recomputed")
    scores = pd.read_csv(stored / "scores.csv").assign(low=0)
    scores.to_csv(recomputed / "scores.csv", index=False)
    assert list(compare_scores(stored, recomputed)) == [None] * 5
    scores.loc[1, "value"] += 0.001
    scores.to_csv(recomputed / "scores.csv", index=False)
    (message,) = filter(None, compare_scores(stored, recomputed))
    assert message.startswith(f"{stored / 'scores.csv'}, line 3\n")
