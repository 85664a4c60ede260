#!/bin/sh
# Export Perotin's test sets, run a program on those with one source, and add its output to that study's tables.
set -eu
./run export --config study=perotin output_directory=recordings/perotin
for test_set in recordings/perotin/*_1; do
    directory="recordings/predictions/$(basename "$test_set")"
    mkdir -p "$directory"
    soundwhere locate "$test_set"/*.wav --format ambix --sources 1 --json >"$directory/sources.jsonl"
done
./run perotin --configfile examples/own_predictions.yaml
