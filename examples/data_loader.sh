#!/bin/sh
# Export Perotin's training split, and read it with a DataLoader.
set -eu
./run export --config study=perotin split=train output_directory=recordings/perotin
PYTHONPATH=src python examples/data_loader.py recordings/perotin/train_2
