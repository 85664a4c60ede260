"""What the detector learns from: how its examples, loss and validation score differ from the papers'."""

from collections import Counter

import numpy as np
import torch
from torch import Tensor

from soundwhere.array_types import Floats
from soundwhere.seld.dcase.labels import FRAME_S, SPEECH_BY_SEX
from soundwhere.seld.seldnet.detector import select_nearest_frames
from soundwhere.spatial.directions import compute_angle_deg
from studies.common.training.task import Sample, Scores
from studies.quaternion.clips import encode_frame_labels
from studies.quaternion.train import ClipOutputs, DetectionTask

_SEXES = len(SPEECH_BY_SEX)  # they are the last classes
_COLOUR, _COLOUR_KNOTS = 0.15, 6  # the first channel's scatter over frequency: 2.6 dB in `mel_intensity`


class DetectorTask(DetectionTask):
    """The papers' task, with a random spectral envelope for each example, and frame-wise validation scores."""

    _scored_classes = slice(None)

    def _draw_augmentation(self, rng: np.random.Generator) -> dict[str, Floats]:
        knots = rng.normal(0, _COLOUR, _COLOUR_KNOTS)
        positions = np.linspace(0, len(knots) - 1, self._training.column_count)
        level_offsets = np.interp(positions, range(len(knots)), knots).astype(np.float32)
        return {"level_offsets": level_offsets} | super()._draw_augmentation(rng)

    def _augment_features(self, features: Tensor, sample: Sample) -> Tensor:
        features[:, 0] += sample["level_offsets"][:, None]
        return super()._augment_features(features, sample)

    def score_validation(self, predictions: list[ClipOutputs]) -> Scores:
        """Score frame by frame. ``false_alarms`` is a share of the frames with no event."""
        sums: Counter[str] = Counter()
        for clip, sequences in zip(self._validation_clips, predictions, strict=True):
            times_s = np.arange(FRAME_S / 2, clip["duration_s"], FRAME_S)
            found = select_nearest_frames(self._detector, sequences, times_s)[:, self._scored_classes]
            labels = encode_frame_labels(clip["events"], times_s, len(self._detector.classes))[:, self._scored_classes]
            wanted, given = labels[..., 0] > 0, found[..., 0] > 0.5
            is_empty, errors_deg = ~wanted.any(axis=1), compute_angle_deg(labels[wanted][:, 1:], found[wanted][:, 1:])
            sums.update(wanted=wanted.sum(), given=given.sum(), hits=(wanted & given).sum(), degrees=errors_deg.sum())
            sums.update(empty=is_empty.sum(), false_alarms=given[is_empty].any(axis=1).sum())
        f, error_deg = (
            2 * sums["hits"] / max(1, sums["wanted"] + sums["given"]),
            sums["degrees"] / max(1, sums["wanted"]),
        )
        false_alarms = sums["false_alarms"] / max(1, sums["empty"])
        return {"score": 1 - f + error_deg / 180, "f": f, "doa_error_deg": error_deg, "false_alarms": false_alarms}


class SpeechBySexTask(DetectorTask):
    """A `DetectorTask` on the `joint_classes`, where a talker's sex may be unknown. Validation ignores the sexes."""

    _scored_classes = slice(-_SEXES)

    def _compute_label_mask(self, active: Tensor) -> Tensor:
        has_no_sex = active[..., self._detector.classes.index("speech")] > active[..., -_SEXES:].sum(dim=-1)
        is_labelled = torch.ones_like(active)
        is_labelled[..., -_SEXES:] -= has_no_sex.float()[..., None]
        return is_labelled
