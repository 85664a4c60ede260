"""The studies that the workflow runs. Its targets, DVC's stages, the schema and the report follow from this list."""

from importlib import import_module

from studies.common.study import Study

# In the order of the report. A study can use the rules of those before it.
STUDY_NAMES = [
    "perotin",
    "quaternion",
    "qseld",
    "qssl",
    "interaural",
    "salsa",
    "beyond",
]

STUDIES: dict[str, Study] = {name: import_module(f"studies.{name}.study").STUDY for name in STUDY_NAMES}
