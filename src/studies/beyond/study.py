"""The study's registry entry. No job imports this module."""

from studies.beyond.config import Config
from studies.common.study import Headline, Study

STUDY = Study("beyond", Config, headline=Headline("within_10_deg_pct", ["one_source", "two_sources"]), is_paper=False)
