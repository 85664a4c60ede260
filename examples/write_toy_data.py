"""Write two classes of synthetic sounds to a new directory: as `clips/`, and as a `dataset/` in the DCASE layout."""

import sys
from pathlib import Path

import numpy as np
import soundfile

SAMPLE_RATE = 16_000
CLASS_NAMES = ["hiss", "buzz"]

directory, rng = Path(sys.argv[1]), np.random.default_rng(0)
directory.mkdir(parents=True)
for index in range(16):
    label, azimuth_deg, split = index % 2, int(rng.integers(-180, 180)), "dev-train" if index < 12 else "dev-test"
    phases = rng.uniform(100, 200) * np.arange(SAMPLE_RATE) / SAMPLE_RATE % 1
    sound = 0.4 * (phases - 0.5 if label else rng.uniform(-0.5, 0.5, SAMPLE_RATE))
    gains = [1, np.sin(np.radians(azimuth_deg)), 0, np.cos(np.radians(azimuth_deg))]  # W, Y, Z, X
    ambix = np.outer(np.pad(sound, SAMPLE_RATE), gains) + rng.normal(0, 1e-3, (3 * SAMPLE_RATE, 4)) * [1, 0.6, 0.6, 0.6]

    clip_path = directory / f"clips/{CLASS_NAMES[label]}/{index}.wav"
    audio_path = directory / f"dataset/foa_dev/{split}/take{index}.wav"
    label_path = directory / f"dataset/metadata_dev/{split}/take{index}.csv"
    for path in (clip_path, audio_path, label_path):
        path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(clip_path, sound, SAMPLE_RATE)
    soundfile.write(audio_path, ambix, SAMPLE_RATE)
    label_path.write_text("".join(f"{frame},{label},0,{azimuth_deg},0\n" for frame in range(10, 20)))
(directory / "dataset/classes.txt").write_text("\n".join(CLASS_NAMES) + "\n")
