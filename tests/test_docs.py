"""Every example in the README and the manual runs, and prints what the page shows."""

import doctest
import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest

from mestoolbox.command.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@each_page
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    python = blocks(page, "python")
    assert all(block.startswith(">>>") for block in python)
    # A page shows blank lines of output as they are; doctest would take them for the output's end.
    text = "\n".join(re.sub(r"\n\n(?=.)(?!>>>)", "\n<BLANKLINE>\n", block) for block in python)
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0
    for session in "".join(blocks(page, "console")).split("$ mestoolbox ")[1:]:
        command, _, output = session.partition("\n")
        assert (main(shlex.split(command)), capsys.readouterr().out) == (0, output)


@each_page
def test_links(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in linked.read_text(encoding="utf-8").lower(), target


@pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_notebook(monkeypatch):
    def texts():
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return [
            output.get("text") or output["data"]["text/plain"]
            for output in outputs
            if "image/png" not in output.get("data", {}) and output.get("name") != "stderr"
        ]

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs" / "tutorials" / "anova-follow-up.ipynb", as_version=4)
    stored = texts()
    nbclient.NotebookClient(notebook, timeout=120).execute()
    assert texts() == stored
