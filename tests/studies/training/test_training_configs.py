"""Invalid network and batch configurations are rejected without importing PyTorch."""

import subprocess
import sys

import pytest
from pydantic import TypeAdapter

from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.seldnet.config import SeldConfig
from studies.quaternion import config as quaternion
from studies.salsa import config as salsa


@pytest.mark.parametrize(
    ("config_type", "values", "message"),
    [
        (CrnnConfig, {"filters": [4, 0, 4]}, r"filters must be greater than 0, got \(4, 0, 4\)"),
        (CrnnConfig, {"recurrent_dropout": 1.5}, "recurrent_dropout must be between 0 and 1"),
        (CrnnConfig, {"output_bias": 1}, "output_bias must be at most 0"),
        (SeldConfig, {"quaternion": "everything", "units": 6}, "multiples of 4, got 6"),
        (ResNetConfig, {"dropout": [0, -0.1, 0]}, "dropout must be between 0 and 1"),
        (ResNetConfig, {"path_limit_m": 0}, "path_limit_m must be greater than 0"),
        (salsa.AugmentationConfig, {"swap": 2}, "swap"),
    ],
)
def test_values_out_of_range_are_rejected(config_type, values, message):
    with pytest.raises(ValueError, match=message):
        TypeAdapter(config_type).validate_python(values)


def test_seldnet_pooling_must_fit_the_sequence():
    network, examples = SeldConfig(frame_pools=(2, 2, 2)), quaternion.BatchConfig(1, 4, False, False, 1, False)
    with pytest.raises(ValueError, match="by 128, exceeding 64 frequency bins"):
        quaternion.check_pooling(network, examples, 64)
    with pytest.raises(ValueError, match=r"by 8, exceeding examples\.frames of 4"):
        quaternion.check_pooling(network, examples, 128)


def test_resnet_pooling_must_fit_the_labels_and_rows():
    examples = salsa.BatchConfig(batch_size=1, labels=5, hop=1, direction_weight=0.7)
    with pytest.raises(ValueError, match="by 48, expected 8, 16 or 32"):
        salsa.check_frame_pooling(ResNetConfig(stride=(3, 1)), examples)
    with pytest.raises(ValueError, match="multiple of 2, got 5"):
        salsa.check_frame_pooling(ResNetConfig(), examples)
    with pytest.raises(ValueError, match="by 16, exceeding 15"):
        salsa.check_row_pooling(ResNetConfig(), 15)


def test_config_modules_import_no_heavy_library():
    code = """
import sys, soundwhere.doa.perotin.config, soundwhere.seld.resnet.config, soundwhere.seld.seldnet.config
print("pydantic" in sys.modules)
import studies.perotin.config, studies.quaternion.config, studies.salsa.config
print(sys.modules.keys() & {"torch", "numba", "scipy", "pandas", "matplotlib"})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "set()"]
