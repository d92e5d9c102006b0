"""The notebook runs, and is the same as the first example."""

import re

import nbformat
from nbclient import NotebookClient

from docs.snippets import ROOT

SCRIPT, NOTEBOOK = ROOT / "examples/paper.py", ROOT / "examples/paper.ipynb"


def outputs(notebook):
    return [one for cell in notebook.cells for one in cell.get("outputs", ())]


def test_the_notebook_has_the_scripts_code_and_no_paths():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = re.split(r"^# %% .*\n", SCRIPT.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    assert code == [cell.strip() for cell in cells]
    assert {one.get("name") for one in outputs(notebook)} == {"stdout", None}
    words = [notebook.metadata, *(one.get("text") for one in outputs(notebook))]
    assert not re.search(r"/\w+/", str(words))


def test_the_notebook_runs_and_stores_its_pictures(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel draws inline
    stored, run = (nbformat.read(NOTEBOOK, as_version=4) for _ in range(2))
    NotebookClient(run, resources={"metadata": {"path": tmp_path}}).execute()
    for notebook in (stored, run):
        assert sum("image/png" in one.get("data", ()) for one in outputs(notebook)) == 3
        assert "run from 69.0 to 76.5" in "".join(one.get("text", "") for one in outputs(notebook))
