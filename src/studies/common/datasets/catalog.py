"""The corpora that ``params.yaml`` can select.

Only the workflow imports this module, so a new entry changes no job's cache key.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Corpus:
    """A corpus and the job that stores it.

    ``role`` is its key under ``corpora`` in ``params.yaml``, and ``function`` is the job, as ``module:function``.
    A published corpus has a manifest of its name and a ``directory`` in ``downloads/`` or a local copy; its job takes
    ``(output, manifest, directory)``. A built-in corpus has neither, and its job takes ``output`` only.
    """

    role: str
    function: str
    directory: str | None = None


CORPORA: dict[str, Corpus] = {
    "builtin_voices": Corpus("speech", "studies.common.datasets.synthetic:generate_voices"),
    "librispeech_excerpts": Corpus(
        "speech", "studies.common.datasets.speech_noise:prepare_librispeech_excerpts", "librispeech"
    ),
    "librispeech_train_clean_100": Corpus(
        "speech", "studies.common.datasets.speech_noise:prepare_librispeech_train_clean_100", "librispeech"
    ),
    "builtin_babble": Corpus("babble", "studies.common.datasets.synthetic:generate_babble"),
    "snsd_babble": Corpus("babble", "studies.common.datasets.speech_noise:prepare_snsd", "noise"),
    "builtin_machines": Corpus("machines", "studies.common.datasets.synthetic:generate_machines"),
    "snsd_machines": Corpus("machines", "studies.common.datasets.speech_noise:prepare_snsd", "noise"),
    "builtin_laboratory": Corpus("array_responses", "studies.common.datasets.r3vival:generate_array_responses"),
    "r3vival": Corpus("array_responses", "studies.common.datasets.r3vival:prepare_r3vival", "r3vival"),
    "builtin_events": Corpus("events", "studies.common.datasets.synthetic:generate_events"),
    "dcase2016_events": Corpus("events", "studies.common.datasets.events:prepare_dcase2016", "dcase2016_task2"),
    "builtin_everyday": Corpus("everyday", "studies.common.datasets.environmental:generate_environmental_sounds"),
    "esc10": Corpus("everyday", "studies.common.datasets.environmental:prepare_esc10", "esc10"),
    "builtin_heads": Corpus("heads", "studies.common.datasets.heads:generate_heads"),
    "cipic": Corpus("heads", "studies.common.datasets.heads:prepare_cipic", "cipic"),
    "builtin_binaural_rooms": Corpus("binaural_rooms", "studies.common.datasets.heads:generate_binaural_rooms"),
    "surrey": Corpus("binaural_rooms", "studies.common.datasets.heads:prepare_surrey", "surrey_brir"),
}
