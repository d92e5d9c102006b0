"""What was released keeps working. Never edit or rewrite the files beside this one to pass."""

import json
from pathlib import Path

import numpy as np
import pytest

import bayes_le as ble
from tests.released.interface import interface, released

HERE = Path(__file__).parent
SAVED = json.loads((HERE / "saved.json").read_text(encoding="utf-8"))


def test_no_name_argument_option_or_column_has_gone():
    today = interface()
    assert not released().keys() - today.keys()
    assert not [
        (name, p) for name, parts in released().items() for p in parts if p not in today[name]
    ]


def test_every_public_name_is_in_the_reference():
    reference = (HERE.parents[1] / "docs/api.md").read_text(encoding="utf-8").splitlines()
    for module in (ble, ble.models, ble.priors):
        for name in set(module.__all__) - {"__version__", "models", "priors"}:
            assert f"::: {module.__name__}.{name}" in reference
            assert getattr(module, name).__doc__


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole(name, tmp_path):
    result, expected = ble.load(HERE / name), SAVED[name]
    assert type(result).__name__ == expected["kind"]
    assert result.seed == 1
    assert np.nanmean(result.draws()) == pytest.approx(expected["mean"], rel=1e-6)
    assert sorted(result.posterior) == expected["variables"]
    assert list(result.assumptions) == expected["assumptions"]
    assert result.to_frame().status.tolist() == expected["status"]
    fits = [result] if isinstance(result, ble.Fit) else getattr(result, "fits", {}).values()
    for fit in fits:
        assert fit.idata["log_likelihood"].data_vars
        assert fit.priors["kind"]
    assert result.report(tmp_path / "report.html").stat().st_size > 10_000
