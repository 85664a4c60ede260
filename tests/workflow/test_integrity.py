"""Damage, edits, kills and full disks on the real rules: no stale output passes as current, and no work is lost."""

import json
import os
import re
import shutil
import signal
import time

import pytest

pytestmark = pytest.mark.slow

MODEL = "models/tiny/perotin/intensity_crnn_1_seed1"
MANIFEST = f"state/tiny/seals/{MODEL}.sha256"
SHARD = "data/tiny/perotin/features/intensity/train_1/0"
CHECKPOINT = "checkpoints/**/checkpoint.pt"
LONG_TRAINING = {"schedule": {"steps": 120, "validate_every": 20}}


def read_steps(checkout):
    return json.loads((checkout / MODEL / "model.json").read_text())["training"]["steps_taken"]


def flip_last_byte(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))


def test_dry_run_notices_missing_and_resized_files(finished):
    (finished / "models/tiny/salsa/salsa_seed1/weights.safetensors").unlink()
    shutil.rmtree(finished / MODEL)
    os.truncate(finished / "data/tiny/interaural/studio/values.bin", 1000)
    pending = finished.count_pending()
    assert [pending[rule] for rule in ("salsa_train", "perotin_train", "interaural_studio")] == [1, 1, 1]
    assert finished.count_pending(MANIFEST) == {"perotin_train": 1}


def test_rebuilding_an_input_with_the_same_content_retrains_nothing(finished):
    os.truncate(finished / SHARD / "values.bin", 1000)
    output = finished.run("snakemake", MODEL)
    assert "kept the outputs" in output
    assert "training on" not in output
    assert not finished.count_pending(MODEL)


@pytest.mark.parametrize(
    ("damaged", "target"),
    [
        (f"{SHARD}/values.bin", MODEL),
        (f"{MODEL}/weights.safetensors", "data/tiny/evaluations/perotin/intensity_crnn_1_seed1"),
        ("data/tiny/evaluations/perotin/intensity_crnn_1_seed1/estimates.csv", "results/tiny/perotin/items.csv.gz"),
    ],
)
def test_job_rejects_damaged_input_and_next_run_rebuilds_it(first_run, finished, damaged, target):
    flip_last_byte(finished / damaged)
    assert damaged in finished.run_command("status").partition("checksums:")[2]
    output = finished.run("snakemake", target, "--force", succeeds=False)
    assert f"error: the input {damaged} does not match its checksum" in output.partition("Exiting because a job")[2]
    assert (finished / target).exists()
    finished.run("snakemake", target)
    assert (finished / damaged).read_bytes() == (first_run / damaged).read_bytes()


def test_job_rejects_code_that_was_edited_after_planning(finished):
    finished.set_values(perotin=LONG_TRAINING)
    evaluation = "data/tiny/evaluations/perotin/intensity_crnn_1_seed1"
    before = finished.read_manifests("data/tiny/evaluations")
    with finished.start_snakemake(evaluation, until=CHECKPOINT) as snakemake:
        finished.append_text("src/studies/perotin/evaluate.py")
        finished.append_text("src/studies/perotin/train.py", "\n# A comment changes no result.\n")
        assert snakemake.wait(120) == 1
    assert read_steps(finished) == 120
    assert (
        "studies.perotin.evaluate was edited after"
        in (finished / f"logs/tiny/{evaluation.replace('tiny/', '')}.log").read_text()
    )
    assert finished.read_manifests("data/tiny/evaluations") == before


def test_output_of_job_that_outlived_snakemake_is_compared_with_the_settings(finished):
    original = (finished / "params.yaml").read_bytes()
    finished.set_values(perotin=LONG_TRAINING)
    with finished.start_snakemake(MODEL, until=CHECKPOINT, SOUNDWHERE_PRELOAD="0") as snakemake:
        snakemake.kill()
        deadline = time.monotonic() + 120
        while any(finished.directory.glob(CHECKPOINT)):
            assert time.monotonic() < deadline
            time.sleep(0.1)
    assert read_steps(finished) == 120
    (finished / "params.yaml").write_bytes(original)
    shutil.rmtree(finished / ".snakemake")
    assert finished.count_pending(MODEL) == {"perotin_train": 1}


def test_rerun_waits_for_job_that_outlived_snakemake(finished):
    finished.set_values(perotin=LONG_TRAINING)
    with finished.start_snakemake(MODEL, until=CHECKPOINT, SOUNDWHERE_PRELOAD="0") as snakemake:
        snakemake.kill()
        snakemake.wait()
        os.killpg(snakemake.pid, signal.SIGSTOP)  # the survivor holds its lock until the rerun waits for it
        finished.run("snakemake", "--unlock")
        log = finished / "logs/tiny/models/perotin/intensity_crnn_1_seed1.log"
        with finished.start_snakemake(MODEL, until=CHECKPOINT) as rerun:
            while "waiting for another process" not in log.read_text():
                assert rerun.poll() is None
                time.sleep(0.05)
            os.killpg(snakemake.pid, signal.SIGCONT)
            assert rerun.wait(120) == 0
    assert read_steps(finished) == 120
    assert not finished.count_pending(MODEL)


def test_job_killed_while_writing_leaves_its_previous_output(first_run, finished):
    shard = "data/tiny/beyond/onsets/train/0"
    finished.set_values(beyond={"per_room": 60})
    with finished.start_snakemake(shard, until="checkpoints/**/output/values.bin"):
        pass
    finished.run("snakemake", "--unlock")
    assert (finished / shard / "values.bin").read_bytes() == (first_run / shard / "values.bin").read_bytes()
    assert finished.count_pending(shard) == {"beyond_examples": 1}


def test_killed_training_resumes_to_the_same_weights_but_not_with_other_settings(finished, tmp_path):
    finished.set_values(perotin=LONG_TRAINING)
    with finished.start_snakemake(MODEL, until=CHECKPOINT):
        pass
    finished.run("snakemake", "--unlock")
    shutil.copytree(finished / "checkpoints", tmp_path / "checkpoints")
    assert "resuming from step" in finished.run("snakemake", MODEL)
    resumed = (finished / MANIFEST).read_text()
    log = (finished / "logs/tiny/models/perotin/intensity_crnn_1_seed1.log").read_text()
    killed, retry = log.split(": started")[-2:]
    assert ("training on" in killed, "done on" in killed, "done on" in retry) == (True, False, True)

    output = finished.run("snakemake", MODEL, "--force")
    assert ("training on" in output, "resuming" in output) == (True, False)
    assert (finished / MANIFEST).read_text() == resumed

    shutil.copytree(tmp_path / "checkpoints", finished / "checkpoints", dirs_exist_ok=True)
    finished.set_values(perotin={"schedule": {"steps": 21}})
    assert "resuming" not in finished.run("snakemake", MODEL)


def test_no_command_overwrites_results_that_were_edited_or_copied_in(finished):
    table = finished / "results/tiny/qssl/table1_resyn.csv"
    finished.replace_text(table, ",0.", ",1.")
    os.utime(table, (0, 0))  # as `cp -a` leaves an older clone's file
    edited = table.read_bytes()
    finished.run("snakemake", "merge")
    for command in (["--forcerun", "qssl_tables"], ["qssl"], ["redraw"]):
        assert f"edited or copied in: {table.relative_to(finished.directory)}" in finished.run(
            "snakemake", *command, succeeds=False
        )
    finished.replace_text("results/tiny/README.md", "# Results", "# My results")
    assert "results/tiny/README.md" in finished.run("snakemake", "merge", succeeds=False).partition("copied in")[2]
    assert table.read_bytes() == edited
    assert "# My results" in (finished / "results/tiny/README.md").read_text()


def test_missing_results_are_restored_completely_or_not_at_all(first_run, finished):
    shutil.rmtree(finished / "results/tiny/salsa")
    output = finished.run("bash", "-c", "ulimit -f 100; exec snakemake", succeeds=False)
    assert ("error: cannot restore" in output, "Traceback" in output) == (True, False)
    assert "Nothing to be done" in finished.run("snakemake")
    for expected in (path for path in (first_run / "results/tiny/salsa").rglob("[!.]*") if path.is_file()):
        assert (finished / expected.relative_to(first_run.directory)).read_bytes() == expected.read_bytes()


def test_parsing_planning_and_status_write_nothing(finished):
    (finished / "results/tiny/salsa/scores.csv").unlink()
    shutil.rmtree(finished / ".snakemake")
    before = finished.list_file_times()
    finished.run_command("status")
    assert not (finished / ".snakemake").exists()
    for option in ("--list-rules", "--dry-run", "--summary"):
        finished.run("snakemake", option)
    after = finished.list_file_times()
    assert {path: time for path, time in after.items() if ".snakemake" not in path.parts} == before


def test_invalid_parameters_are_rejected_before_any_output_changes(finished):
    finished.set_values(salsa={"network": {"row_pools": [8, 8, 8, 8]}})
    before = finished.read_manifests()
    last_line = finished.run("snakemake", "salsa_models", succeeds=False).splitlines()[-1]
    assert re.match(r"error: params.yaml: scales.tiny.salsa: .*row_pools", last_line)
    assert finished.read_manifests() == before
    assert (finished / "models/tiny/salsa/salsa_seed1/weights.safetensors").exists()


def test_closing_line_names_the_page_that_was_written(finished):
    finished.replace_text("src/studies/qssl/page.md", "\n## ", "\n## Edited: ")
    output = finished.run("snakemake", "qssl")
    assert ("page is results/tiny/qssl/README.md" in output, "The report is" in output) == (True, False)


def test_status_names_changed_code_parameters_and_libraries(finished):
    finished.append_text("src/studies/perotin/train.py")
    finished.append_text("src/studies/qssl/tables.py")
    finished.set_values(salsa={"schedule": {"steps": 3}})
    provenance = json.loads((finished / "results/tiny/interaural/provenance.json").read_text())
    finished.replace_text(
        "results/tiny/interaural/provenance.json", f'"soxr": "{provenance["libraries"]["soxr"]}"', '"soxr": "0.5.0"'
    )
    output = finished.run_command("status")
    for expected in (
        "perotin: stale\n  changed code: studies.perotin.train\n",
        "qseld: current\n",
        "qssl: stale\n  changed code: studies.qssl.tables\n  the per-item results are current",
        "interaural: current\n  changed libraries, which rerun nothing: soxr 0.5.0 -> ",
        "beyond: stale\n  it reads stale or missing results of: perotin\n",
        "salsa: stale\n  changed parameters: salsa.schedule.steps\n",
    ):
        assert expected in output


def test_edited_constant_of_another_module_recompiles_a_kernel(clean):
    (clean / "src/toy").mkdir()
    (clean / "src/toy/constant.py").write_text("GAIN = 2\n")
    (clean / "src/toy/kernel.py").write_text(
        "import numba\nfrom toy.constant import GAIN\n\n@numba.njit(cache=True)\ndef get_gain():\n    return GAIN\n\n"
        "def write_gain(output):\n    (output / 'gain').write_text(str(get_gain()))\n"
    )
    directives = 'output: directory("data/tiny/toy")', 'params: function="toy.kernel:write_gain"', "shell: RUN_JOB"
    clean.append_text("Snakefile", "\n    ".join(["\nrule toy:", *directives]) + "\n")
    for gain in ("2", "33"):
        (clean / "src/toy/constant.py").write_text(f"GAIN = {gain}\n")
        clean.run("snakemake", "toy", NUMBA_CACHE_DIR="")
        assert (clean / "data/tiny/toy/gain").read_text() == gain
    assert any((clean / ".snakemake/numba").rglob("*.nbc"))


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("unshare"), reason="mounting a small disk needs root")
def test_full_data_disk_is_reported_in_one_line(clean):
    (clean / "data").mkdir()
    script = "mount -t tmpfs -o size=4k tmpfs data && exec snakemake data/tiny/corpora/builtin_babble"
    output = clean.run("unshare", "--mount", "sh", "-c", script, succeeds=False)
    assert "error: cannot write data/tiny/corpora/builtin_babble: No space left on device" in output
    assert "Traceback" not in output
    assert clean.count_pending("data/tiny/corpora/builtin_babble") == {"corpus": 1}
