"""A level surface just under the microphone, such as a table, at no cost to the image-source method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.simulate.receivers import render_ambisonics
from soundwhere.simulate.room import ImageSources


@dataclass(frozen=True)
class AboveSurface:
    """An Ambisonic receiver ``height_m`` above a plane that reflects the share ``reflection`` of the pressure.

    The plane acts on the last leg of every path. It has no edges, which keeps the images a lattice; the energy that it
    does not reflect passes through it instead. `simulate.table` has edges, and is much slower.
    """

    height_m: float
    reflection: float

    def __call__(self, images: ImageSources, sample_rate: float, samples: int) -> Floats:
        heights_m, gains = images.offsets_m[2], images.gains[2]
        above = heights_m > -self.height_m
        passed = np.where(above, gains, math.sqrt(1 - self.reflection**2) * gains)
        heights_m = np.concatenate([heights_m, -2 * self.height_m - heights_m[above]])
        gains = np.concatenate([passed, self.reflection * gains[above]])
        order = np.argsort(np.abs(heights_m), kind="stable")
        offsets_m, lattice_gains = (*images.offsets_m[:2], heights_m[order]), (*images.gains[:2], gains[order])
        return render_ambisonics(replace(images, offsets_m=offsets_m, gains=lattice_gains), sample_rate, samples)
