#!/bin/sh
# Put three mistakes into a data set. The run stops before any training, and lists them.
set -eu
if [ ! -d recordings/toy_invalid ]; then
    python examples/write_toy_data.py recordings/toy_invalid
    (
        cd recordings/toy_invalid/dataset
        cp foa_dev/dev-train/take2.wav foa_dev/dev-test/take12.wav
        rm foa_dev/dev-test/take13.wav
        echo 15,88,0,30,0 >>metadata_dev/dev-train/take3.csv
    )
fi
! ./run train --config dataset=recordings/toy_invalid/dataset
