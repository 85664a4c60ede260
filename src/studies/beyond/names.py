"""What the study's systems, test sets and scores are called in its results."""

from studies.beyond.rivals import THEIR_DETECTORS
from studies.common.reporting.markup import ACCURACY_HEADINGS
from studies.perotin import scores as perotin
from studies.perotin.config import PAPER_NETWORKS
from studies.perotin.study import SYSTEMS as PEROTIN_SYSTEMS
from studies.quaternion import scores as quaternion
from studies.quaternion.study import BUILT_IN_SYSTEMS

STUDY = "beyond"
PEROTIN_LABELS = {system.name: system.label for system in PEROTIN_SYSTEMS}
SYSTEMS = {
    **PEROTIN_LABELS,
    "learned_on_grid": "Ours (learned), on their grid",
    "learned": "Ours (learned)",
    "meaux": "Méaux and Marchand",
    "srp": "SRP-PHAT",
    "norm_music": "NormMUSIC",
    "onset": "Ours (onset)",
    **{system.name: system.label for system in BUILT_IN_SYSTEMS},
    "detector_by_frame": "Ours, frame by frame",
    "detector": "Ours (detector)",
}
AS_PUBLISHED = {system.name: system.published_as for system in BUILT_IN_SYSTEMS}
NETWORKS = (*PAPER_NETWORKS, "learned", "learned_on_grid")
DETECTORS = [*THEIR_DETECTORS, "detector_by_frame", "detector"]
CONDITIONS = {
    "small_rooms": "speech in small rooms",
    "large_rooms": "speech in large rooms",
    "dry_rooms": "speech in dry rooms",
    "above_table": "speech above a table",
    "other_sounds": "events, noise and tones",
    "band_limited": "band-limited speech",
    "imperfect": "imperfect microphone",
}
FORMATS = {"ambix": "Ambisonics", "binaural": "two ears", "array": "tetrahedron"}
COUNTS = {"all": "0 to 3 talkers", **{f"talkers_{count}": f"{count} of them" for count in range(4)}}
SEQUENCES = {"sequence_0": "first sequence, from silence", "sequence_1": "second sequence"}
DATASETS = perotin.DATASET_LABELS | quaternion.TEST_SET_LABELS | CONDITIONS | FORMATS | COUNTS | SEQUENCES
STANDS_FOR = perotin.PUBLISHED_DATASETS | quaternion.PUBLISHED_TEST_SETS
METRICS = {
    **ACCURACY_HEADINGS,
    "median_deg": "Median error (°)",
    "right_pct": "Counted right (%)",
    "found_pct": "Found (%)",
    "tracks": "Tracks",
    **quaternion.METRIC_LABELS,
}

COLOURS = {**{system.name: str(system.color) for system in PEROTIN_SYSTEMS}, "srp": "#000000", "norm_music": "#56B4E9"}
COLOURS |= dict.fromkeys(["learned", "learned_on_grid", "onset"], "#CC79A7")
