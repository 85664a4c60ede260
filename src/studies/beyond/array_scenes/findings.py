"""Running the array method on a scene, as ``soundwhere locate`` does once it has read the file."""

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.srp_phat import build
from soundwhere.doa.estimator import Findings
from soundwhere.doa.result import Source
from soundwhere.dsp.resample import resample_audio
from soundwhere.spatial.directions import from_angles
from studies.beyond.array_scenes.scenes import Scene


def examine(scene: Scene, sources: int | None = None) -> Findings:
    """Let the method choose its bands, and then locate and check."""
    estimator = build(scene.geometry).adapted([scene.audio], scene.sample_rate, None)
    return estimator.examine([resample_audio(scene.audio, scene.sample_rate, estimator.sample_rate)], sources)


def directions_of(sources: list[Source]) -> Floats:
    """Return unit vectors, shape (source, 3)."""
    return np.reshape([from_angles(each.azimuth_deg, each.elevation_deg or 0) for each in sources], (-1, 3))
