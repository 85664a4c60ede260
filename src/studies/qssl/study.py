"""The study's registry entry. `studies.quaternion.study` has its systems."""

from studies.common.study import Headline, Study

STUDY = Study("qssl", base="quaternion", headline=Headline("s_doa", ["table1", "table2"]))
