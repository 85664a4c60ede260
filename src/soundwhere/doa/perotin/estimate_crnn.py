"""Running a stored CRNN of Perotin et al. 2019 on a recording."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.perotin.crnn import load_grid_model
from soundwhere.doa.perotin.estimate import MAX_SOURCES, analysis_windows, shared_grid, source_at
from soundwhere.doa.perotin.grid_scores import predict_grid_scores
from soundwhere.doa.result import Source
from soundwhere.dsp.stft import PEROTIN_SAMPLE_RATE
from soundwhere.features.foa.lookup import load_feature
from soundwhere.storage.model_directory import check_model_input

_EMPTY_BAND_DB = 70.0


class GridNetwork:
    """Finds sources in 16 kHz ACN/SN3D audio. A source's confidence is the network's mean output for it.

    The network cannot count: unless told otherwise, it finds as many sources as it was trained on.
    """

    def __init__(self, folder: Path) -> None:
        self._model = model = load_grid_model(folder)
        feature, config = load_feature(model.features), model.network.config
        self._features = feature.compute
        described = (config.channels, config.classes, model.sample_rate, model.microphone_format)
        check_model_input(
            folder, described, (feature.count_channels(), len(shared_grid()), PEROTIN_SAMPLE_RATE, "ambix")
        )

    def __call__(self, chunks: Iterable[Floats], count: int | None) -> list[Source]:
        grid = shared_grid()
        scores, total = np.zeros(len(grid)), 0.0
        for spectra in chain.from_iterable(map(analysis_windows, chunks)):
            power = (np.abs(spectra[0]) ** 2).mean(axis=0)
            # The features carry no level, so a band with nothing but rounding noise would count like any other.
            features = self._features(spectra) * (power > power.max() * 10 ** (-_EMPTY_BAND_DB / 10))
            loudness = float(np.sqrt(power.sum()))
            scores += loudness * predict_grid_scores(self._model.network, features[None])[0]
            total += loudness
        if not total:
            return []
        scores /= total
        pull = grid.points * scores[:, None] ** 2
        found = [source_at(peak, pull, scores[peak]) for peak in grid.pick_peaks(scores, count or self._model.sources)]
        return sorted(found, key=lambda source: -source.confidence)


def build(folder: Path) -> Estimator:
    """Return the estimator of the model in ``folder``."""
    return Estimator(PEROTIN_SAMPLE_RATE, MAX_SOURCES, GridNetwork(folder))
