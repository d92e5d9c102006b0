"""The first example gives the paper's figures, and its notebook is the same example."""

import re
import runpy

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

from bayes_le.inference.stack import to_inference_data
from bayes_le.models import RaoCarey
from docs.snippets import ROOT

SCRIPT, NOTEBOOK = ROOT / "examples/paper.py", ROOT / "examples/paper.ipynb"


def outputs(notebook):
    return [one for cell in notebook.cells for one in cell.get("outputs", ())]


def test_the_script_reproduces_the_paper(tmp_path, monkeypatch, capsys, quiet):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(str(SCRIPT))
    pyplot.close("all")
    assert re.findall(r"formula gives (\S+)", capsys.readouterr().out) == ["69.0", "76.5"]
    draws = made["published"].draws()
    assert (draws.min(), draws.max()) == pytest.approx((69.01, 76.51), abs=0.02)
    assert made["model"] == RaoCarey(births=made["paper_range"]).as_published()
    assert "births_conflict" in {one.kind for one in made["strained"].warnings}
    assert isinstance(made["idata"], type(to_inference_data({})))
    assert float(made["idata"].posterior["births"].median()) == pytest.approx(164e6, rel=0.01)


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
