"""The quasi-uniform DOA grid of Perotin et al. 2019, and peak picking on it (section III-D)."""

import numpy as np
from scipy.spatial import KDTree, SphericalVoronoi

from soundwhere.array_types import Floats, Integers
from soundwhere.spatial.directions import compute_angle_deg, from_angles

# Many pairs of points are exactly one neighbourhood apart, and rounding must not decide which of them count.
_TOLERANCE_DEG = 1e-6


class Grid:
    """Rings of points from the south pole upward, by increasing azimuth (Eq. 8).

    Ring sizes are rounded. Eq. 8 prints a floor, which gives 425 points at 10 degrees where the paper has 429.
    """

    def __init__(self, resolution_deg: float = 10.0) -> None:
        rings = []
        for elevation_deg in np.linspace(-90, 90, int(180 / resolution_deg) + 1):
            size = round(360 / resolution_deg * np.cos(np.radians(elevation_deg))) + 1
            rings.append(from_angles(-180 + 360 * np.arange(size) / size, elevation_deg))
        self.points: Floats = np.concatenate(rings)
        self._tree = KDTree(self.points)

        neighbourhood_deg = 2 * resolution_deg
        distance_deg = compute_angle_deg(self.points[:, None], self.points)
        weights = np.maximum(0, 1 - distance_deg / neighbourhood_deg)
        self.smoothing: Floats = weights / weights.sum(axis=1, keepdims=True)
        self.neighbours = distance_deg <= neighbourhood_deg + _TOLERANCE_DEG

    def __len__(self) -> int:
        return len(self.points)

    def compute_cell_areas(self) -> Floats:
        """Return the solid angle of each point's Voronoi cell, in steradians."""
        return SphericalVoronoi(self.points).calculate_areas()

    def find_nearest(self, directions: Floats) -> Integers:
        """Return the index of the point nearest to each unit vector of shape (..., 3)."""
        return self._tree.query(directions)[1]

    def find_peaks(self, scores: Floats) -> Integers:
        """Return the local maxima of the smoothed scores (Eqs. 9 and 10), best first.

        As in the authors' code, the unsmoothed score ranks them. Of equal neighbours only one is a peak.
        """
        rank = np.argsort(np.argsort(self.smoothing @ scores, kind="stable"))
        peaks = np.flatnonzero(rank == np.where(self.neighbours, rank, -1).max(axis=1))
        return peaks[np.argsort(-scores[peaks], kind="stable")]

    def pick_peaks(self, scores: Floats, count: int) -> Integers:
        """Return exactly ``count`` points: the best peaks, then the best points outside the selected neighbourhoods."""
        selected = list(self.find_peaks(scores)[:count])
        while len(selected) < count:
            selected.append(np.argmax(np.where(self.neighbours[selected].any(axis=0), -np.inf, scores)))
        return np.array(selected)
