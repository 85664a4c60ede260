# The data, networks and evaluations that the studies qseld and qssl share. results.smk has their result rules.
from soundwhere.features.foa.lookup import get_feature_module

from runtime.rules import DOWNLOAD_MINUTES, RUN_JOB, KeptModel, describe_download, require_path
from runtime.rules import list_network_sources, list_user_inputs, resolve_network_class
from studies.common.benchmark.config import UserOptions
from studies.common.datasets.files import read_manifest
from studies.quaternion.config import DATASETS, OVERLAPS
from studies.quaternion.study import list_networks

study = config["study"]
CONFIG, TRAININGS = study.config, study.config.resolve_trainings()
PREDICTIONS = {name: model.predictions for name, model in CONFIG.models.items() if model.predictions}
SAMPLE_RATE = CONFIG.framing.sample_rate
DATASET_SUFFIX = "" if CONFIG.official else "_like"

RESPONSES = f"{study.data}/responses/{{dataset}}"
CLIPS = f"{study.data}/clips/{{dataset}}_ov{{overlap}}_split{{fold}}"
FEATURES = f"{study.data}/features/{{feature}}/{{dataset}}_ov{{overlap}}_split{{fold}}"
RUN = "{dataset}_ov{overlaps}_split{fold}/{network}_seed{seed}"
MODEL, EVALUATION = f"{study.models}/{RUN}", f"{study.evaluations}/{RUN}"
PREDICTIONS_EVALUATION = f"{study.evaluations}/{{dataset}}_ov123_split{{fold}}/{{system}}_predictions"


wildcard_constraints:
    dataset="|".join(DATASETS),
    feature=r"\w+",
    fold="[123]",
    network="|".join(TRAININGS),
    overlap="[123]",
    overlaps="[123]+",
    seed=r"\d+",
    system=r"\w+",


def expand_runs(pattern, dataset, networks):
    """Return `pattern` for each training run of `networks` on `dataset`."""
    overlaps = ["123"] if CONFIG.pool_overlaps else OVERLAPS
    runs = {"overlaps": overlaps, "fold": CONFIG.splits, "seed": CONFIG.training_seeds}
    return expand(pattern, dataset=dataset, network=networks, **runs)


def list_evaluations(dataset, systems):
    """Return the evaluations of `systems` on `dataset`: those of each training run, or of the predictions."""
    networks, others = ([name for name in systems if name in names] for names in (TRAININGS, PREDICTIONS))
    predictions = expand(PREDICTIONS_EVALUATION, dataset=dataset, fold=CONFIG.splits, system=others)
    return expand_runs(EVALUATION, dataset, networks) + predictions


def get_user_options(network):
    return CONFIG.models.get(network, UserOptions())


def describe_export(split, datasets=DATASETS):
    settings = {"split": split, "sample_rate": SAMPLE_RATE}
    if split == "test" or CONFIG.official:
        return {
            "function": "studies.quaternion.benchmark:export_stored_clips",
            "settings": settings,
            "inputs": {"clips": expand(CLIPS, dataset=datasets, overlap=OVERLAPS, fold=CONFIG.splits)},
        }
    settings |= {"seed": study.seed, "scenes": CONFIG.scenes, "snr_db": CONFIG.snr_db}
    return {
        "function": "studies.quaternion.benchmark:mix_and_export_clips",
        "settings": settings | {"subsets": [(overlap, fold) for overlap in OVERLAPS for fold in CONFIG.splits]},
        "inputs": {"responses": expand(RESPONSES, dataset=datasets), "events": study.get_corpus("events")},
    }


def describe_kept_model(dataset, network):
    """Return the first run of `network` on `dataset`."""
    model, evaluation = (expand_runs(pattern, dataset, network)[0] for pattern in (MODEL, EVALUATION))
    return KeptModel(model, f"{evaluation}/counts.csv", {"dataset": dataset + DATASET_SUFFIX}, has_counts=True)


def list_data(dataset):
    """Return the RIRs, clips and features that the networks of `dataset` need."""
    features = sorted({TRAININGS[network].feature for network in list_networks(CONFIG, dataset)})
    subsets = {"dataset": dataset, "overlap": OVERLAPS, "fold": CONFIG.splits}
    responses = [] if CONFIG.official else [RESPONSES.format(dataset=dataset)]
    return [*responses, *expand(CLIPS, **subsets), *expand(FEATURES, feature=features, **subsets)]


DATA = [path for dataset in DATASETS for path in list_data(dataset)]
MODELS = [
    path
    for dataset in DATASETS
    for path in expand_runs(MODEL, dataset, list_networks(CONFIG, dataset))
    + list_evaluations(dataset, [*list_networks(CONFIG, dataset), *PREDICTIONS])
]

if CONFIG.official:

    def describe_archive(wildcards):
        """Return the download of the archive with one overlap and fold of a dataset."""
        name = f"tut2018_{wildcards.dataset}"
        rows = read_manifest(Path(describe_download(name, name).manifest))
        files = [row["path"] for row in rows if (row["overlap"], row["fold"]) == (wildcards.overlap, wildcards.fold)]
        return describe_download(name, name, files)

    rule unpack:
        output:
            directory(CLIPS),
        resources:
            runtime=DOWNLOAD_MINUTES,
        params:
            function="studies.quaternion.datasets:unpack_archive",
            settings=lambda w: {
                "file_name": describe_archive(w).files[0],
                "dataset": w.dataset,
                "sample_rate": SAMPLE_RATE,
            },
            downloads=lambda w: [describe_archive(w)],
        shell:
            RUN_JOB

    rule features:
        input:
            clips=CLIPS,
        output:
            directory(FEATURES),
        params:
            function="studies.quaternion.features:extract_features",
            settings=lambda w: {"feature": w.feature, "framing": CONFIG.framing},
            loads=lambda w: [get_feature_module(w.feature)],
        shell:
            RUN_JOB

else:

    def build_mix_settings(dataset, overlap, fold):
        return {
            "seed": study.seed,
            "overlap": int(overlap),
            "fold": int(fold),
            "scenes": CONFIG.scenes,
            "snr_db": getattr(CONFIG.snr_db, dataset),
        }

    rule responses:
        output:
            directory(RESPONSES),
        wildcard_constraints:
            dataset="ansyn|resyn",
        params:
            function="studies.quaternion.data:simulate_responses",
            settings=lambda w: {
                "seed": study.seed,
                "hall": CONFIG.hall,
                "anechoic": w.dataset == "ansyn",
                "sample_rate": SAMPLE_RATE,
            },
        shell:
            RUN_JOB

    rule measured_responses:
        input:
            array_responses=study.get_corpus("array_responses"),
        output:
            directory(RESPONSES.format(dataset="real")),
        params:
            function="studies.quaternion.data:convert_measured_responses",
            settings={"sample_rate": SAMPLE_RATE},
        shell:
            RUN_JOB

    # Only the test clips are stored. The rule `features` mixes the other splits.
    rule mix:
        input:
            responses=RESPONSES,
            events=study.get_corpus("events"),
        output:
            directory(CLIPS),
        params:
            function="studies.quaternion.data:mix_clips",
            settings=lambda w: build_mix_settings(w.dataset, w.overlap, w.fold) | {"sample_rate": SAMPLE_RATE},
        shell:
            RUN_JOB

    rule features:
        input:
            responses=RESPONSES,
            events=study.get_corpus("events"),
        output:
            directory(FEATURES),
        params:
            function="studies.quaternion.features:mix_and_extract_features",
            settings=lambda w: {
                **build_mix_settings(w.dataset, w.overlap, w.fold),
                "feature": w.feature,
                "framing": CONFIG.framing,
            },
            loads=lambda w: [get_feature_module(w.feature)],
        shell:
            RUN_JOB


def expand_overlaps(pattern, wildcards):
    """Return `pattern` for each overlap of a training run."""
    return expand(pattern, **wildcards, overlap=list(wildcards.overlaps), feature=TRAININGS[wildcards.network].feature)


rule train:
    input:
        unpack(lambda w: list_user_inputs(get_user_options(w.network))),
        features=lambda w: expand_overlaps(FEATURES, w),
    output:
        directory(MODEL),
    threads: study.training_threads
    resources:
        **study.training_resources,
    params:
        function="studies.quaternion.train:train_network",
        settings=lambda w: {
            "seed": int(w.seed),
            "network_class": resolve_network_class(get_user_options(w.network)),
            **vars(TRAININGS[w.network]),
        },
        loads=lambda w: [get_feature_module(TRAININGS[w.network].feature)],
    shell:
        RUN_JOB


rule evaluate:
    input:
        unpack(lambda w: list_network_sources(get_user_options(w.network))),
        model=MODEL,
        clips=lambda w: expand_overlaps(CLIPS, w),
    output:
        directory(EVALUATION),
    resources:
        **study.evaluation_resources,
    params:
        function="studies.quaternion.evaluate:evaluate_network",
        settings=lambda w: {
            "system": w.network,
            "dataset": w.dataset,
            "fold": int(w.fold),
            "seed": int(w.seed),
            "overlaps": list(map(int, w.overlaps)),
            "network_class": resolve_network_class(get_user_options(w.network)),
        },
        loads=lambda w: [get_feature_module(TRAININGS[w.network].feature)],
    shell:
        RUN_JOB


rule evaluate_predictions:
    input:
        predictions=lambda w: require_path(PREDICTIONS[w.system]),
        clips=lambda w: expand(CLIPS, dataset=w.dataset, overlap=OVERLAPS, fold=w.fold),
    output:
        directory(PREDICTIONS_EVALUATION),
    params:
        function="studies.quaternion.benchmark:evaluate_predictions",
        settings=lambda w: {"system": w.system, "dataset": w.dataset, "fold": int(w.fold), "overlaps": OVERLAPS},
    shell:
        RUN_JOB
