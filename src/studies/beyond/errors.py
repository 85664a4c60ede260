"""One row for each true source of a test, whichever method was tried."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats
from soundwhere.doa.result import Source
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.common.cache import Record

MISSED_DEG = 180.0


def error_rows(truths: Floats, found: Sequence[Source], **labels: object) -> Iterator[Record]:
    """Pair shape (source, 3) with what was found. A source that gets no partner has the largest possible error."""
    directions = np.reshape([from_angles(each.azimuth_deg, each.elevation_deg or 0) for each in found], (-1, 3))
    apart_deg = compute_angle_deg(np.asarray(truths)[:, None], directions)
    partners = dict(zip(*linear_sum_assignment(apart_deg), strict=True))
    for source in range(len(truths)):
        partner = partners.get(source)
        error_deg, confidence = (
            (MISSED_DEG, 0.0) if partner is None else (apart_deg[source, partner], found[partner].confidence)
        )
        yield labels | {"sources": len(truths), "error_deg": error_deg, "confidence": confidence}
