#!/bin/sh
# Train the module in networks.py on Perotin's data, and add it to that study's tables and figures.
set -eu
./run perotin --configfile examples/own_network.yaml
