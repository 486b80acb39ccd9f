"""The README and the manual are true of the code."""

import inspect
import re
import tomllib
from pathlib import Path

import pytest
from manual import BLOCK, run_examples

import switching_pymc as sp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {name: getattr(sp, name) for name in sp.__all__ if name not in ("plots", "adjust")}
PUBLIC |= {name: getattr(sp.adjust, name) for name in sp.adjust.__all__}
PUBLIC |= {f"plots.{name}": getattr(sp.plots, name) for name in sp.plots.__all__}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page.read_text("utf-8"), page.name)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_documented(name):
    docstring = inspect.getdoc(PUBLIC[name])
    assert f".{name}\n" in (ROOT / "docs" / "api.md").read_text("utf-8")
    if inspect.isfunction(PUBLIC[name]):
        assert ">>>" in docstring or re.search(r"``[^`]*[=(\[][^`]*``", docstring), (
            "a formula or an example"
        )


def test_every_class_that_a_public_function_returns_is_documented():
    returned = {
        inspect.signature(each).return_annotation
        for each in PUBLIC.values()
        if inspect.isfunction(each)
    }
    ours = [c for c in returned if getattr(c, "__module__", "").startswith("switching_pymc")]
    assert len(ours) >= 7
    for each in ours:
        assert f"{each.__module__}.{each.__name__}\n" in (ROOT / "docs/api.md").read_text("utf-8")


def test_one_version_stands_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["version"] == sp.__version__
    assert f"\nversion: {sp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"switching_pymc-{sp.__version__}-" in (ROOT / "docs/install.md").read_text("utf-8")


def test_links_from_the_readme_and_the_notebooks_lead_somewhere():
    """MkDocs checks the manual's own links, but not these as the repository shows them."""
    for file in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("notebooks/*.ipynb")]:
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", file.read_text("utf-8")):
            assert (file.parent / target).exists(), f"{file.name} links to {target}"
