"""How onset features are cached: packed, and without the 19 cues that follow from an onset's other columns."""

import numba
import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.foa_onset.features import BIN, BINS, COLUMNS, FRAME, LOWEST_BIN, OMNI, ONSETS, VECTORS
from soundwhere.dsp.onset_frames import PAST
from studies.common.packing import Packed, pack_features, unpack_features

_LEVEL_CUES = 17  # the first columns; the other cues are left out
_VECTORS = VECTORS.start
_LEFT_OUT = _VECTORS - _LEVEL_CUES
_BLOCK = 128  # onsets that are packed together; so few stay in the processor's first cache while they are transposed
_LEAST_OMNI = 2.0**-10  # a smaller one could round to zero, which marks padding
_LOG_BINS = np.log((np.arange(BINS) + LOWEST_BIN) / 32).astype(np.float32)
_TOLERANCE = 0.01


def pack_onsets(onsets: Floats) -> Packed:
    """Pack shape (`ONSETS`, `COLUMNS`), and make sure that `unpack_onsets` restores it."""
    kept = onsets.copy()
    kept[:, OMNI] = np.where(onsets[:, OMNI] > 0, np.maximum(onsets[:, OMNI], _LEAST_OMNI), 0)
    kept = np.delete(kept, np.s_[_LEVEL_CUES:_VECTORS], axis=1)
    packed = pack_features(kept.reshape(ONSETS // _BLOCK, _BLOCK, -1).transpose(0, 2, 1))
    unpack_onsets(packed, restored := np.empty((ONSETS, COLUMNS), np.float32))
    if len(wrong := np.flatnonzero(np.abs(restored - onsets).max(axis=0) > _TOLERANCE)):
        raise ValueError(f"columns {wrong.tolist()} of the onset features are not what {__name__} restores; update it")
    return packed


def unpack_onsets(packed: Packed, out: Floats) -> None:
    """Write the features into ``out``, of shape (`ONSETS`, `COLUMNS`) in single precision."""
    _complete(unpack_features(packed), out.reshape(-1, _BLOCK, COLUMNS))


@numba.njit(cache=True, nogil=True)
def _complete(blocks: Floats, out: Floats) -> None:
    """Turn shape (block, stored column, onset) into (block, onset, column). NumPy would slow training by a tenth."""
    derived = np.empty((_LEFT_OUT, _BLOCK), np.float32)
    for block in range(len(blocks)):
        stored = blocks[block]
        _derive(stored, derived)
        for onset in range(_BLOCK):
            row = out[block, onset]
            for column in range(_LEVEL_CUES):
                row[column] = stored[column, onset]
            for column in range(_LEFT_OUT):
                row[_LEVEL_CUES + column] = derived[column, onset]
            for column in range(_VECTORS, COLUMNS):
                row[column] = stored[column - _LEFT_OUT, onset]
            if row[OMNI] == 0:
                row[:] = 0


@numba.njit(cache=True, nogil=True)
def _derive(stored: Floats, derived: Floats) -> None:
    """Compute W's size less one, the eight vectors' lengths, their products with the first, and the onset's place."""
    vectors = stored[_LEVEL_CUES:]
    for vector in range(8):
        x, y, z = vectors[3 * vector], vectors[3 * vector + 1], vectors[3 * vector + 2]
        for n in range(_BLOCK):
            derived[1 + vector, n] = np.sqrt(x[n] * x[n] + y[n] * y[n] + z[n] * z[n]) - np.float32(0.5)
        for n in range(_BLOCK if vector else 0):
            derived[8 + vector, n] = x[n] * vectors[0, n] + y[n] * vectors[1, n] + z[n] * vectors[2, n]
    for n in range(_BLOCK):
        bin, frame = stored[BIN - _LEFT_OUT, n], stored[FRAME - _LEFT_OUT, n]
        derived[0, n] = stored[OMNI - _LEFT_OUT, n] - 1
        derived[16, n], derived[17, n], derived[18, n] = _LOG_BINS[int(bin)], bin / 60 - 1, max(0, 1 - frame / PAST)
