"""A spatial spectrum on a regular raster of the whole sphere, and smoothing onto that raster."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from soundwhere.array_types import Floats
from soundwhere.spatial.directions import build_fibonacci_sphere, from_angles
from soundwhere.spatial.geometry import Geometry

AZIMUTHS_DEG, ELEVATIONS_DEG = np.linspace(180, -180, 181), np.linspace(90, -90, 91)
"""Of the raster's columns and rows, which run as in a picture: from the left, and from the top."""
RASTER = from_angles(AZIMUTHS_DEG, ELEVATIONS_DEG[:, None])
EARS = Geometry(np.array([[0, 0.0875, 0], [0, -0.0875, 0]]))
"""Two ears confuse the same directions as this pair does."""
_REACH = 3.5  # of a kernel, in its standard deviations


@dataclass(frozen=True, eq=False)
class SpatialSpectrum:
    """The evidence for each direction: ``values`` of shape (elevation, azimuth), with a peak of 1 unless all are 0.

    Directions that the ``geometry`` cannot tell apart have the same value; Ambisonics has no geometry. ``description``
    says what was computed.
    """

    description: str
    values: Floats
    geometry: Geometry | None

    @classmethod
    def scaled(cls, description: str, values: Floats, geometry: Geometry | None) -> "SpatialSpectrum":
        """Make a spectrum of ``values`` in any unit. Less than 0 speaks against a direction, and is drawn as none."""
        return cls(description, values.clip(0) / (max(values.max(), 0) or 1), geometry)

    @property
    def horizon(self) -> Floats:
        """The values at an elevation of 0, shape (azimuth,)."""
        return self.values[len(ELEVATIONS_DEG) // 2]


class Smoother:
    """Brings values from a ``grid`` of reported directions onto the raster, as their mean under a Gaussian kernel."""

    def __init__(self, grid: Floats, width_deg: float, geometry: Geometry | None) -> None:
        self.grid, self._tree, self._width, self._geometry = grid, KDTree(grid), np.radians(width_deg), geometry

    @classmethod
    def for_histograms(cls, width_deg: float, geometry: Geometry | None = None) -> "Smoother":
        """Return a smoother whose grid has a point about every 3 degrees."""
        return cls(geometry.candidates(4000) if geometry else build_fibonacci_sphere(4000), width_deg, geometry)

    def __call__(self, values: Floats) -> Floats:
        """Turn shape (grid point,) into shape (elevation, azimuth)."""
        return (self._kernel @ values / self._kernel.sum(axis=1)).reshape(RASTER.shape[:2])

    def histogram(self, directions: Floats, weights: Floats) -> Floats:
        """Sum the ``weights`` of unit vectors at the nearest points of the grid."""
        return np.bincount(self._tree.query(directions)[1], weights, len(self.grid)).astype(float)

    @cached_property
    def _kernel(self) -> csr_array:
        pixels = RASTER.reshape(-1, 3)
        reported = KDTree(self._geometry.folded(pixels) if self._geometry else pixels)
        near = reported.sparse_distance_matrix(self._tree, _REACH * self._width, output_type="ndarray")
        weights = np.exp(-0.5 * (near["v"] / self._width) ** 2)
        return csr_array((weights, (near["i"], near["j"])), shape=(len(pixels), len(self.grid)))
