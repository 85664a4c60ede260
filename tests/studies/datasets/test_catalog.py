import inspect
import pkgutil

import pytest

from studies.common.datasets.catalog import CORPORA


@pytest.mark.parametrize("name", CORPORA)
def test_corpus_job_has_the_documented_parameters_and_manifest(root, name):
    corpus = CORPORA[name]
    parameters = inspect.signature(pkgutil.resolve_name(corpus.function)).parameters.values()
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    is_published = corpus.directory is not None
    assert required == (["output", "manifest", "directory"] if is_published else ["output"])
    assert (root / f"src/studies/common/datasets/manifests/{name}.tsv").exists() == is_published
