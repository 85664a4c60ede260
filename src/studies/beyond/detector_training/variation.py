"""Making many sounds of a few recordings."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.simulate.room import Range

_OCTAVES = 7


@dataclass(frozen=True)
class Variation:
    """A gain within ``level_db``, and one for each octave that scatters by ``timbre_db``, as microphones differ."""

    level_db: Range
    timbre_db: float

    def applied(self, rng: np.random.Generator, sound: Floats) -> Floats:
        """Filter shape (sample,) without delaying it."""
        size = fft.next_fast_len(len(sound) + 2 ** (_OCTAVES + 2), real=True)
        knots = 0.5 ** np.arange(_OCTAVES, 0, -1)
        gains_db = rng.uniform(*self.level_db) + rng.normal(0, self.timbre_db, _OCTAVES)
        gains = 10 ** (np.interp(fft.rfftfreq(size), knots, gains_db) / 20)
        return fft.irfft(fft.rfft(sound, size) * gains.astype(np.float32), size)[: len(sound)]
