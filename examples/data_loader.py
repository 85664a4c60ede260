"""Print the shapes of the first batch of an exported set of static sources."""

import sys

from torch.utils.data import DataLoader

from studies.common.benchmark.datasets import DirectionDataset

if __name__ == "__main__":
    dataset = DirectionDataset(sys.argv[1])
    audio, directions = next(iter(DataLoader(dataset, batch_size=4, shuffle=True, num_workers=2)))
    print(f"{len(dataset)} clips at {dataset.sample_rate} Hz")
    print(f"audio {list(audio.shape)}, directions {list(directions.shape)}")
