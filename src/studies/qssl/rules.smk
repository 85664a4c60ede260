# The results of Ricciardi Celsi et al. 2020. The study `quaternion` has the data, the networks and the evaluations.
study = config["study"]
quaternion = study.modules["quaternion"]

COMPARED = ["qseldnet", "qsslnet"]
CONTROLS = ["seldnet_wide", "seldnet_intensity", "seldnet_intensity_small"]
LONG = [f"{network}_long" for network in COMPARED] if study.config.long_schedule else []
NETWORKS = {"resyn": [*COMPARED, *CONTROLS, *LONG], "real": COMPARED}
TABLES = ["table1_resyn", "table2_real", "table_controls", "table_threshold"]

KEPT_MODELS = {network: quaternion.describe_kept_model("resyn", network) for network in LONG or COMPARED}
CORPUS_ROLES = [] if study.config.official else ["events", "array_responses"]


include: "../quaternion/results.smk"
