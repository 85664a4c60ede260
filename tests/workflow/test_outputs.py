"""What a run of the real rules leaves."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import soundfile

from studies.common.cache import Cache
from studies.common.datasets.heads import compute_cipic_directions, simulate_spherical_head

pytestmark = pytest.mark.slow


def test_the_merged_tables_have_the_documented_form(first_run):
    scores, claims = (pd.read_csv(first_run / "results/tiny" / name) for name in ("scores.csv", "claims.csv"))
    assert ",".join(scores) == "study,table,system,dataset,metric,value,low,high,paper"
    assert ",".join(claims) == "study,claim,verdict,evidence"
    assert scores.value.notna().all()
    assert not scores.duplicated(["study", "table", "system", "dataset", "metric"]).any()
    assert set(claims.verdict) <= {"holds", "fails", "inconclusive", "untestable"}


def test_the_pages_link_to_every_figure_and_to_nothing_that_is_missing(first_run, root):
    directory, linked = first_run / "results/tiny", set()
    for page in directory.rglob("*.md"):
        for link in re.findall(r"\]\(([^#)]+)", page.read_text(encoding="utf-8")):
            linked.add((page.parent / link).resolve().relative_to(first_run.directory.resolve()))
    assert linked >= {path.relative_to(first_run.directory) for path in directory.rglob("*.png")}
    assert [path for path in linked if not ((first_run / path).exists() or (root / path).exists())] == []
    assert "only shows the machinery" in (directory / "README.md").read_text(encoding="utf-8")[:200]


def test_no_speaker_of_training_or_validation_occurs_in_a_test(first_run):
    def list_speakers(pattern):
        shards = list(first_run.directory.glob(f"data/tiny/perotin/{pattern}/*/*"))
        return {speaker for record in Cache(shards).records for speaker in record["speakers"]}

    training, test = list_speakers("features/*"), list_speakers("mixtures")
    assert (bool(training), bool(test), training & test) == (True, True, set())


def test_provenance_counts_every_stage(first_run):
    provenance = json.loads((first_run / "results/tiny/perotin/provenance.json").read_text())
    assert {"studies.perotin.rooms:simulate_rooms", "studies.perotin.train:train_network"} <= provenance["cpu_s"].keys()
    assert {"key": "perotin.rooms.train", "paper": 42_900, "here": 3} in provenance["departures"]


def test_provenance_names_other_studies_results_and_leaves_their_cost_to_them(first_run):
    provenance = json.loads((first_run / "results/tiny/beyond/provenance.json").read_text())
    assert {"perotin/items.csv.gz", "qssl/items.csv.gz"} <= set(provenance["results_of_other_studies"])
    own = {path.name for path in (first_run / "models/tiny/beyond").iterdir()}
    assert {"finder", "learned", "detector"} <= provenance["training_cpu_s"].keys() <= own


def test_merging_needs_no_data_and_trains_nothing(first_run, clean):
    shutil.copytree(first_run / "results/tiny", clean / "results/tiny")
    (clean / "results/tiny/scores.csv").unlink()
    clean.run("snakemake", "merge")
    assert clean.read_manifests("results").items() <= first_run.read_manifests("results").items()
    assert {path.parent.name for path in clean.read_manifests()} == {"report"}


def test_own_recordings_become_a_test_set_without_training(finished, plane_wave, voice):
    for name, azimuth_deg in (("it's $HOME.wav", 60), ("b.flac", -120)):
        soundfile.write(finished / "recordings" / name, plane_wave(voice() / 2, azimuth_deg, 20).T, 16_000)
    (finished / "recordings/list.csv").write_text("file;azimuth;elevation\nit's $HOME.wav;60;20\nb.flac;-120;20")
    finished.set_values(perotin={"own_recordings": "recordings/list.csv"})
    assert not finished.count_pending()["perotin_train"]
    finished.run("snakemake", "state/tiny/seals/results/tiny/perotin/scores.csv.sha256")
    scores = pd.read_csv(finished / "results/tiny/perotin/scores.csv")
    own = scores.query("dataset == 'own' and system == 'histogram' and metric == 'within_10_deg_pct'")
    assert own.value.tolist() == [100]


def test_an_own_head_is_fitted_and_tested_without_training(finished):
    ears = simulate_spherical_head(60, compute_cipic_directions(), 44_100).responses.reshape(25, 50, 2, -1)
    np.savez(finished / "recordings/child.npz", hrir_l=ears[:, :, 1], hrir_r=ears[:, :, 0])
    own = [{"file": "recordings/child.npz", "flip": True}]
    finished.set_values(interaural={"own": {"fit": own, "test": own}})
    assert "interaural/train" not in finished.run(
        "snakemake", "state/tiny/seals/results/tiny/interaural/scores.csv.sha256"
    )
    scores = pd.read_csv(finished / "results/tiny/interaural/scores.csv")
    errors_deg = (
        scores.query("dataset == 'own recordings/child.npz' and metric == 'speech_error_deg'").set_index("system").value
    )
    assert errors_deg["onset_own"] < 2 < 8 < errors_deg["onset"]


def test_a_folder_in_the_dcase_layout_is_trained_on_and_scored(clean, rng):
    for name in ("dev-train/a", "dev-train/b", "dev-test/c"):
        audio, labels = (clean / "recordings/my set" / kind / name for kind in ("mic_dev", "metadata_dev"))
        for path in (audio, labels):
            path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(audio.with_suffix(".wav"), rng.uniform(-0.1, 0.1, (50_000, 4)), 24_000)
        labels.with_suffix(".csv").write_text("3,0,0,30,10,150\n4,0,0,30,10,150\n")
    clean.set_values(
        salsa={"dataset": {"folder": "recordings/my set"}, "shards": {"train": 2, "validation": 1, "test": 1}}
    )
    counts = "data/tiny/evaluations/salsa/salsa_lite_augmented_seed1"
    clean.run("snakemake", f"state/tiny/seals/{counts}.sha256")
    assert pd.read_csv(clean / counts / "counts.csv").references.tolist() == [1, 1]
    clean.replace_text("recordings/my set/metadata_dev/dev-test/c.csv", "30", "40")
    assert clean.count_pending(f"state/tiny/seals/{counts}.sha256")["salsa_read"]


def test_a_mistyped_key_gets_one_line(clean):
    clean.set_values(perotin={"romos": {}})
    assert clean.run("snakemake", succeeds=False).splitlines()[-1].endswith("did you mean 'rooms'?")
