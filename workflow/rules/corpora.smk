# The corpora that params.yaml selects. src/studies/common/datasets/catalog.py lists the choices.
from runtime.rules import DOWNLOAD_MINUTES, RUN_JOB, describe_download
from studies.common.datasets.catalog import CORPORA

CORPUS = f"data/{SCALE}/corpora/{{corpus}}"


rule corpus:
    output:
        directory(CORPUS),
    wildcard_constraints:
        corpus="|".join(name for name, corpus in CORPORA.items() if not corpus.directory),
    params:
        function=lambda w: CORPORA[w.corpus].function,
    shell:
        RUN_JOB


rule corpus_unpack:
    input:
        manifest=lambda w: describe_download(w.corpus).manifest,
    output:
        directory(CORPUS),
    wildcard_constraints:
        corpus="|".join(name for name, corpus in CORPORA.items() if corpus.directory),
    resources:
        runtime=DOWNLOAD_MINUTES,
    params:
        function=lambda w: CORPORA[w.corpus].function,
        downloads=lambda w: [describe_download(w.corpus)],
    shell:
        RUN_JOB


rule corpora:
    input:
        expand(CORPUS, corpus=vars(CONFIG.values.corpora).values()),
