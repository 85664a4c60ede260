#!/bin/sh
# Score a prediction that is 5 degrees and 0.5 m off. Columns: frame, class, track, azimuth, elevation, distance.
set -eu
directory=$(mktemp -d)
trap 'rm -r "$directory"' EXIT
for frame in 0 1 2 3; do
    echo "$frame,0,0,30,0,200" >>"$directory/reference.csv"
    echo "$frame,0,0,35,0,2.5" >>"$directory/prediction.csv"
done
soundwhere score "$directory/reference.csv" "$directory/prediction.csv" --metric dcase2024 --classes 1
