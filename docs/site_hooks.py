"""MkDocs hooks: notebooks as pages, and formulas as MathML, so that the site needs no network."""

import html
import logging
import re
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_REMOTE = re.compile(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)"')
_log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: Any) -> Files:
    for file in sorted(NOTEBOOKS.glob("*.ipynb")):
        notebook, resources = nbformat.read(file, as_version=4), {"output_files_dir": file.stem}
        text, resources = MarkdownExporter().from_notebook_node(notebook, resources)
        text = text.replace("](../docs/", "](../").replace("![png](", "![The cell's figure](")
        for name, content in {f"{file.stem}.md": text, **resources["outputs"]}.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links to notebooks are written as the repository has them."""
    return markdown.replace("](../notebooks/", "](notebooks/").replace(".ipynb)", ".md)")


def on_page_content(content: str, **_: Any) -> str:
    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        return _spaced(convert(html.unescape(formula[2]), display=display))

    return _FORMULA.sub(typeset, content)


def _spaced(mathml: str) -> str:
    """latex2mathml takes these two operators for letters, and leaves no room around them."""
    log = '<mo lspace="0.17em" rspace="0.17em">log</mo>'
    return mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x223C;</mo>").replace("<mi>log</mi>", log)


def on_post_page(output: str, page: Any, **_: Any) -> None:
    for address in _REMOTE.findall(output):
        _log.warning("%s would need the network for %s", page.file.src_uri, address)
