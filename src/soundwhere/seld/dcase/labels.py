"""The DCASE event classes, and the frame-wise labels of a clip."""

from dataclasses import dataclass

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.spatial.directions import to_angles, wrap_angle_deg

DCASE_CLASSES = [
    "knock",
    "drawer",
    "clearthroat",
    "phone",
    "keysDrop",
    "speech",
    "keyboard",
    "pageturn",
    "cough",
    "doorslam",
    "laughter",
]
"""The classes of DCASE 2016, task 2, in the order of the 2018 and 2019 datasets."""
SPEECH_BY_SEX = {"female_speech": "F", "male_speech": "M"}
"""The classes that replace "speech" in the microphone array scenes, with the speaker's sex."""


FRAME_S = 0.1


@dataclass(frozen=True)
class Labels:
    """One row for each active event in each frame. ``directions`` has shape (row, 3), of any length.

    ``tracks`` distinguishes simultaneous events of one class, and ``distances`` are in metres, if the file has those.
    """

    frames: Integers
    classes: Integers
    directions: Floats
    tracks: Integers | None = None
    distances: Floats | None = None

    @classmethod
    def create_empty(cls) -> "Labels":
        """Return labels with no rows."""
        return cls(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, 3)))

    def select_rows(self, rows: np.ndarray) -> "Labels":
        """Return the ``rows``, which are indices or a mask."""
        tracks, distances = (None if column is None else column[rows] for column in (self.tracks, self.distances))
        return Labels(self.frames[rows], self.classes[rows], self.directions[rows], tracks, distances)

    def truncate_frames(self, frame_count: int) -> "Labels":
        """Return the rows of the first ``frame_count`` frames."""
        return self.select_rows(self.frames < frame_count)

    def as_dcase(self) -> str:
        """Return CSV lines of frame, class, track (zero), azimuth and elevation, in integer degrees."""
        azimuth_deg, elevation_deg = np.round(to_angles(self.directions))
        columns = [self.frames, self.classes, 0 * self.frames, wrap_angle_deg(azimuth_deg), elevation_deg]
        return "".join(",".join(map(str, row)) + "\n" for row in np.transpose(columns).astype(int).tolist())


def build_frame_targets(labels: Labels, frame_count: int, class_count: int) -> Floats:
    """Return targets of shape (frame, class, 4): 1 and the direction where a class is active, and zeros elsewhere.

    Where two events of one class overlap, the longer track gives the direction.
    """
    tracks = np.stack([labels.classes, labels.classes if labels.tracks is None else labels.tracks], axis=1)
    _, track_indices, lengths = np.unique(tracks, axis=0, return_inverse=True, return_counts=True)
    longest_first = np.lexsort([track_indices, -lengths[track_indices]])
    cells = (labels.frames * class_count + labels.classes)[longest_first]
    selected = longest_first[np.unique(cells, return_index=True)[1]]
    targets = np.zeros((frame_count, class_count, 4), dtype=np.float32)
    targets[labels.frames[selected], labels.classes[selected]] = np.insert(labels.directions[selected], 0, 1, axis=1)
    return targets
