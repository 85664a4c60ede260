# The results of Comminiello et al. 2019. The study `quaternion` has the data, the networks and the evaluations.
study = config["study"]
quaternion = study.modules["quaternion"]

COMPARED = ["seldnet", "qseldnet"]
NETWORKS = {"resyn": [*COMPARED, "seldnet_wide", "seldnet_intensity"], "ansyn": COMPARED}
TABLES = ["table1_ansyn", "table2_resyn", "table_controls"]

KEPT_MODELS = {network: quaternion.describe_kept_model("ansyn", network) for network in COMPARED}
CORPUS_ROLES = [] if study.config.official else ["events"]


include: "../quaternion/results.smk"
