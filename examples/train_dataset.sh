#!/bin/sh
# Train a detector on a data set in the DCASE layout.
set -eu
[ -d recordings/toy ] || python examples/write_toy_data.py recordings/toy
./run train --config dataset=recordings/toy/dataset
