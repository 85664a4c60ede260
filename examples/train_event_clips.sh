#!/bin/sh
# Train a detector from a directory of clips for each class, and run it on a recording.
set -eu
[ -d recordings/toy ] || python examples/write_toy_data.py recordings/toy
./run train --config event_clips=recordings/toy/clips
soundwhere detect recordings/toy/dataset/foa_dev/dev-test/take12.wav --model models/*/user_detector/clips_*/model
