"""The study's registry entry. `studies.quaternion.study` has its systems."""

from studies.common.study import Headline, Study

STUDY = Study("qseld", base="quaternion", headline=Headline("s_seld", ["table1", "table2"]))
