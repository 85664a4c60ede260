import pytest
import yaml

from studies.common.config import merge_config
from studies.common.datasets import synthetic
from studies.common.validation import validate_config
from studies.salsa.study import SalsaConfig


@pytest.fixture(scope="session")
def corpora(tmp_path_factory):
    """The directories of synthetic corpora, by the name of the simulation's parameter."""
    directories = {role: tmp_path_factory.mktemp(role) for role in ("events", "speech", "machines")}
    synthetic.generate_events(directories["events"])
    synthetic.generate_voices(directories["speech"], 40, 4)
    synthetic.generate_machines(directories["machines"])
    return directories


@pytest.fixture(scope="session")
def build_config(root):
    """Return a function that validates the study's section at the scale `quick`, with overrides."""
    scales = yaml.safe_load((root / "params.yaml").read_bytes())["scales"]
    section = merge_config(scales["paper"]["salsa"], scales["quick"]["salsa"])
    return lambda **overrides: validate_config(SalsaConfig, merge_config(section, overrides), "salsa")
