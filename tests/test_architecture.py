"""The shape of the package, as docs/architecture.md gives it."""

import ast
import subprocess
import sys
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.inference.likelihoods import Poisson
from bayes_le.inference.program import ModelLabels, Program
from bayes_le.models.base import Model
from bayes_le.priors.values import Between
from tests import samples

PACKAGE = Path(ble.__file__).parent
LAYERS = """_version errors _files _digests _pymc demography data io classical priors inference
    views results runs models comparison api cli __main__ __init__"""
RANK = {name: rank for rank, name in enumerate(LAYERS.split())}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported(node):
    """The modules that this code imports when it runs, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "A relative import would escape these tests."
        for alias in node.names:
            yield whole if (whole := f"{node.module}.{alias.name}") in FILES else node.module
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imported(child)


IMPORTS = {
    name: FILES.keys() & imported(ast.parse(path.read_text(encoding="utf-8")))
    for name, path in FILES.items()
}


def rank(module):
    return RANK[FILES[module].relative_to(PACKAGE).parts[0].removesuffix(".py")]


def test_no_class_name_is_defined_twice():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1} == set()


def test_no_files_import_one_another_in_a_circle():
    assert "bayes_le.views.plots" in IMPORTS["bayes_le.results.base"]  # one inside a function
    assert set(TopologicalSorter(IMPORTS).static_order()) == FILES.keys()


def test_imports_point_one_way():
    assert not [(a, b) for a, targets in IMPORTS.items() for b in targets if rank(b) > rank(a)]


def test_one_loop_runs_every_batch_and_names_no_model():
    for used in ("bayes_le.runs.workers", "bayes_le.runs.checkpoint"):
        assert [name for name in IMPORTS if used in IMPORTS[name]] == ["bayes_le.runs.loop"]
    for path in (PACKAGE / "runs").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        constants = {node.value for node in nodes if isinstance(node, ast.Constant)}
        assert not constants & ble.models.MODELS.keys(), path


def test_importing_loads_nothing_and_the_pooled_model_is_within_reach():
    code = (
        "import sys, bayes_le; print('numpy' in sys.modules);"
        "bayes_le.estimate; print('bayes_le.models.pooled' in sys.modules);"
        "print(callable(bayes_le.models.pooled.build), {'pymc', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "False\nFalse\nTrue set()\n", done.stderr


@dataclass(frozen=True)
class OneRate(Model):
    """A whole model: the same death rate at every age."""

    name = "one-rate"
    _labels = ModelLabels(caveat="Nobody ages in this model.")

    rate: Between = Between(0.001, 0.1, 0.95)

    def _bind(self, population):
        return OneRateProgram(self, population)


class OneRateProgram(Program):
    def __init__(self, model, population):
        super().__init__(model, population)
        self.uses = {"deaths", "exposure"}

    def generate(self, graph):
        expected = graph.uncertain("rate", self.model.rate) * self.population.exposure.sum()
        graph.observe("deaths", Poisson(np.log(expected)), self.population.deaths.sum())

    def derive(self, values):
        return {"e0": ((), 1 / values["rate"])}


@pytest.mark.parametrize("data", [samples.area(), samples.areas(2)], ids=["one", "batch"])
def test_a_new_model_needs_no_edit_elsewhere(data, tmp_path):
    result = OneRate().fit(data, seed=1)
    assert np.median(result.draws()) == pytest.approx(samples.true_e0(), rel=0.1)
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Nobody ages in this model." in page
    assert "OneRate()" in page
