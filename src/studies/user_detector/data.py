"""The detector's features and test set: from scenes of a user's clips, or from a user's recorded data set."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from soundwhere.dsp.stft import Framing
from soundwhere.frontend.ambisonic_formats import to_ambix
from soundwhere.frontend.levels import measure_levels
from soundwhere.io.streams import stream_of_file
from soundwhere.seld.dcase.labels import FRAME_S
from soundwhere.seld.tetrahedron_encoder import encode_tetrahedron
from studies.beyond.detector_training.scenes import Clip, SceneMixer, extract_clip_features
from studies.common.cache import write_shard
from studies.common.user_data.dcase_dataset import DatasetIndex, Recording, read_index, write_index
from studies.common.user_data.report import hash_samples
from studies.quaternion.clips import Event
from studies.quaternion.features import CACHED_SPLITS
from studies.user_detector.event_clips import EventSounds

_DETECT_GAIN = 2 * 32767  # `soundwhere detect` scales a recording's peak of one half to that of 16-bit samples


def mix_features(
    output: Path,
    feature: str,
    framing: Framing,
    mixer: SceneMixer,
    overlap: int,
    snr_db: float,
    sounds: Path,
    responses: Path,
) -> None:
    """Cache the features of training and validation scenes with up to ``overlap`` simultaneous ``sounds``."""
    for split in CACHED_SPLITS:
        clips = mixer.generate_clips(split, overlap, snr_db, responses, EventSounds(sounds, split, mixer.sample_rate))
        write_shard(output / split, extract_clip_features(feature, framing, clips), np.float16)
    shutil.copy(sounds / "classes.json", output)


def mix_test_set(
    output: Path, destination: Path, mixer: SceneMixer, snrs_db: list[float], sounds: Path, responses: Path
) -> None:
    """Write test scenes in the DCASE layout, with their index. ``snrs_db`` has a value for each overlap from 1.

    The index has the paths under ``destination``, to which the runtime moves ``output``.
    """
    source, recordings = EventSounds(sounds, "test", mixer.sample_rate), []
    for name in ("foa_dev", "metadata_dev"):
        (output / name).mkdir()
    for overlap, snr_db in enumerate(snrs_db, start=1):
        for index, (audio, events) in enumerate(mixer.generate_clips("test", overlap, snr_db, responses, source)):
            path = Path("foa_dev", f"overlap{overlap}_{index:03d}.wav")
            soundfile.write(output / path, np.round(audio.T).astype(np.int16), mixer.sample_rate)
            checksum = hash_samples(stream_of_file(output / path))
            recordings.append(Recording(destination / path, "test", "ambix", checksum, _tabulate_events(events)))
            (output / "metadata_dev" / f"{path.stem}.csv").write_text(recordings[-1].labels.as_dcase())
    write_index(output, DatasetIndex(json.loads((sounds / "classes.json").read_text()), "ambix", recordings))


def extract_features(output: Path, feature: str, framing: Framing, min_frame_count: int, dataset: Path) -> None:
    """Cache the features of a validated ``dataset``, in the chunks and at the level that ``soundwhere detect`` uses.

    A chunk with fewer than ``min_frame_count`` frames is padded with silence.
    """
    index, min_sample_count = read_index(dataset), framing.window + min_frame_count * framing.hop
    for split in CACHED_SPLITS:
        clips = (
            clip
            for recording in index.select_split(split)
            for clip in _generate_chunks(recording, framing.sample_rate, min_sample_count)
        )
        write_shard(output / split, extract_clip_features(feature, framing, clips), np.float16)
    (output / "classes.json").write_text(json.dumps(index.class_names))


def _generate_chunks(recording: Recording, sample_rate: int, min_sample_count: int) -> Iterator[Clip]:
    stream, is_array = stream_of_file(recording.path), recording.format == "array"
    normalized = measure_levels(stream if is_array else stream.mixed(to_ambix(recording.format)))
    for start_s, chunk in normalized.timed_chunks(sample_rate):
        audio = _DETECT_GAIN * (encode_tetrahedron(chunk, sample_rate) if is_array else chunk)
        first_frame, frame_count = round(start_s / FRAME_S), audio.shape[1] / sample_rate / FRAME_S
        events = [
            Event(label, (frame - first_frame) * FRAME_S, (frame - first_frame + 1) * FRAME_S, *angles_deg)
            for frame, label, _, *angles_deg in recording.rows
            if 0 <= frame - first_frame < frame_count
        ]
        yield np.pad(audio, [(0, 0), (0, max(0, min_sample_count - audio.shape[1]))]), events


def _tabulate_events(events: list[Event]) -> list[tuple[int, int, int, float, float]]:
    """Return a label row in integer degrees for each event and each frame whose centre it covers."""
    return sorted(
        (frame, event.label, 0, round(event.azimuth_deg), round(event.elevation_deg))
        for event in events
        for frame in range(round(event.start_s / FRAME_S), round(event.end_s / FRAME_S))
    )
