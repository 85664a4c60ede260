"""The figures and tables in ``snakemake --report``, with the captions that the studies' pages give them."""

import re
from pathlib import Path
from typing import Any

from snakemake.io import report
from snakemake.sourcecache import LocalSourceFile

from runtime.manifest import is_result

_COMMON_CAPTIONS = {
    "claims.csv": "**The verdicts.** A claim holds if all its intervals and seeds are on its side of its bound.",
    "effects.png": "**Our effects beside the paper's.** A bar is a 95 % interval, a dot a seed, a diamond the paper.",
}


def mark_report_outputs(workflow: Any, caption_directory: Path) -> None:
    """Flag the merged report, every figure, and every table that a page describes, as ``report()`` would."""
    for rule in workflow.rules:
        for output in filter(is_result, rule.output):
            _, _, *parents, name = Path(output).parts
            if not parents:
                output._file = report(output._file, category="The whole report")
                continue
            page = Path("src/studies", parents[0], "page.md").read_text(encoding="utf-8")
            if name.endswith(".png") or name == "claims.csv" or f"[CSV](./{name})" in page:
                caption = caption_directory / f"{parents[0]}_{name}.rst"
                caption.write_text(find_caption(page, name) or _COMMON_CAPTIONS.get(name, ""), encoding="utf-8")
                title, kind = page.partition("\n")[0].removeprefix("# "), "Figures" if ".png" in name else "Tables"
                labels = {"name": Path(name).stem, "rule": rule.name}
                output._file = report(output._file, LocalSourceFile(str(caption)), title, kind, labels)


def find_caption(page: str, name: str) -> str | None:
    """Return the paragraph of ``page`` that describes the file ``name``, as reStructuredText."""
    paragraphs = page.split("\n\n")
    for index, paragraph in enumerate(paragraphs):
        if f"](./{name})" in paragraph:
            return _convert_markdown(paragraphs[index + 1] if paragraph.startswith("![") else paragraph)
    return None


def _convert_markdown(markdown: str) -> str:
    """Drop the links that end a caption, and keep the text of the others. Snakemake reads braces as a template."""
    text = re.sub(r"(?<=[.*]) (\[[^]]+\]\([^)]+\),? ?)+$", "", " ".join(markdown.split()))
    text = re.sub(r" ?\$\w+", "", text)  # placeholders of computed sentences
    return re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", text).replace("`", "``").replace("{", "(").replace("}", ")")
