# For conda users: `conda env create`. The packages come from pip, at the versions in constraints.txt.
name: soundwhere
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[workflow,test]
