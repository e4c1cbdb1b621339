"""MkDocs hooks that add the README, the notebooks and an API reference to the manual's pages."""

import re
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import palt_pymc as palt

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
SECTIONS = {
    "data": "Data", "reading": "Reading files", "families": "Families", "models": "Models",
    "exposure": "Stress profiles", "mle": "Fitting", "bayes": "Bayesian analysis",
    "priors": "Priors", "checks": "Checks", "plans": "Plans", "studies": "Studies",
    "planning": "Planning", "papers": "Papers", "plots": "Plots", "report": "The report",
    "errors": "Errors",
}  # fmt: skip


def on_config(config: MkDocsConfig) -> None:
    config.nav.insert(2, {"Notebooks": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages: dict[str, str | bytes] = {"reference.md": _reference()}
    for name, source in (("index.md", "README.md"), ("contributing.md", "CONTRIBUTING.md")):
        pages[name] = (ROOT / source).read_text(encoding="utf-8")
    for path in NOTEBOOKS:
        pages |= _notebook(path)
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, **_: object) -> str:
    """Links are written for the repository, where the pages lie in other folders."""
    for old, new in {
        r"\]\((\.\./)?docs/": r"](\1",
        r"\]\(\.\./notebooks/": "](notebooks/",
        r"\]\((\.\./)?CONTRIBUTING": "](contributing",
        r"\.ipynb\)": ".md)",
    }.items():
        markdown = re.sub(old, new, markdown)
    return markdown


def _reference() -> str:
    public = [x for name in palt.__all__ if callable(x := getattr(palt, name))]
    public.sort(key=lambda x: list(SECTIONS).index(x.__module__.split(".")[1]))
    lines = ["# API reference", "Every name here is in `palt_pymc`, imported as `palt`."]
    for folder, things in groupby(public, lambda x: x.__module__.split(".")[1]):
        lines += [f"## {SECTIONS[folder]}", *map(_entry, things)]
    return "\n\n".join(lines)


def _entry(thing: Any) -> str:
    """A PyMC distribution takes its parameters through ``dist``, so its signature lacks them."""
    options = "\n    options: {docstring_options: {warnings: false}, members: false}"
    return f"::: {thing.__module__}.{thing.__name__}" + options * hasattr(thing, "dist")


def _notebook(path: Path) -> dict[str, str | bytes]:
    """Its page and its images. Formulas become MathML, so that the site loads no script."""
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(
                r"(\$\$?)(.+?)\1",
                lambda m: convert(m[2], display="block" if m[1] == "$$" else "inline"),
                cell.source,
                flags=re.S,
            )
    text, made = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
    return {f"notebooks/{k}": x for k, x in {f"{path.stem}.md": text, **made["outputs"]}.items()}
