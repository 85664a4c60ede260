"""The microphone array features, by the names that ``params.yaml`` and stored models use.

Data and training jobs receive one entry as a parameter and do not import this module, so a new entry reruns nothing.
"""

from soundwhere.features.mic.feature import ArrayFeature

_SALSA_LITE_MODULE = "soundwhere.features.mic.salsa_lite"
_CUTOFF_2_KHZ, _CUTOFF_9_KHZ = {"cutoff_hz": 2000}, {"cutoff_hz": 9000}
_FEATURES = [
    ArrayFeature("melspec_gcc", "soundwhere.features.mic.mel_gcc", "melspec_gcc", correlations=True),
    ArrayFeature("salsa", "soundwhere.features.mic.salsa", "salsa", in_metres=True),
    ArrayFeature("salsa_ipd", _SALSA_LITE_MODULE, "salsa_ipd", _CUTOFF_2_KHZ),
    ArrayFeature("salsa_lite", _SALSA_LITE_MODULE, "salsa_lite", _CUTOFF_2_KHZ, in_metres=True),
    ArrayFeature("salsa_ipd_9khz", _SALSA_LITE_MODULE, "salsa_ipd", _CUTOFF_9_KHZ),
    ArrayFeature("salsa_lite_9khz", _SALSA_LITE_MODULE, "salsa_lite", _CUTOFF_9_KHZ, in_metres=True),
]
ARRAY_FEATURES = {feature.name: feature for feature in _FEATURES}
