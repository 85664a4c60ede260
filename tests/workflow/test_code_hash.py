"""Which edits change a job's code hash."""

import ast

import pytest

from runtime.code_hash import Sources, normalize_syntax

JOB = (
    '"""A job."""\nimport json\nfrom toy.filters import gain\n\ndef run():\n    from toy import late\n    return gain\n'
)


@pytest.fixture
def hash_job(tmp_path):
    def write_and_hash(**modules):
        (tmp_path / "toy").mkdir(exist_ok=True)
        for name, text in ({"job": JOB, "filters": "gain = 2", "late": "", "unused": ""} | modules).items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        return Sources([tmp_path]).hash_imports(["toy.job"])

    return write_and_hash


def test_imports_inside_functions_are_followed(hash_job):
    assert list(hash_job()) == ["toy.filters", "toy.job", "toy.late"]


@pytest.mark.parametrize(
    ("edit", "changes_hash"),
    [
        ({"filters": '"""Says more."""\n\ngain = (  # twice\n    2\n)\n"""Of the filter."""'}, False),
        ({"job": JOB.replace("def run():", 'def run():\n    """Run."""')}, False),
        ({"unused": "x = 1"}, False),
        ({"filters": "gain = 3"}, True),
        ({"filters": "gain = 2.0"}, True),
        ({"late": "x = 1"}, True),
    ],
)
def test_only_executed_code_counts(hash_job, edit, changes_hash):
    before = hash_job()
    assert (hash_job(**edit) != before) == changes_hash


@pytest.mark.parametrize("line", ["from . import late", "from toy import lazy_name", "import toy"])
def test_import_that_cannot_be_followed_is_rejected(hash_job, line):
    with pytest.raises(ImportError):
        hash_job(job=line)


def test_training_depends_on_no_plot_no_other_feature_and_no_cuda_module(root):
    modules = Sources([root / "src"]).hash_imports(["studies.perotin.train", "soundwhere.features.foa.intensity"])
    assert "soundwhere.nn.lstm" in modules
    assert not [name for name in modules if any(part in name for part in ("plots", "magnitude_phase", ".cuda."))]


def test_f_string_has_one_hash_on_every_python():
    """Python 3.12.1 ends a nested format with an empty constant, and 3.11 and 3.13 do not."""
    plain, padded = (ast.parse('f"{value:{spec}}"') for _ in range(2))
    padded.body[0].value.values[0].format_spec.values.append(ast.Constant(""))
    assert normalize_syntax(padded) == normalize_syntax(plain) != normalize_syntax(ast.parse('f"{value:{spec}f}"'))
