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
    assert list(result.warnings) == expected.get("warnings", list(result.warnings))
    fits = [result] if isinstance(result, ble.Fit) else getattr(result, "fits", {}).values()
    for fit in fits:
        assert fit.idata["log_likelihood"].data_vars
        assert fit.priors["kind"]
    assert result.report(tmp_path / "report.html").stat().st_size > 10_000
    again = ble.load(result.save(tmp_path / "again.nc"))
    assert [vars(one) for one in again.warnings] == [vars(one) for one in result.warnings]
    assert again.to_frame().equals(result.to_frame())


@pytest.mark.usefixtures("quiet")
def test_facts_that_format_1_kept_in_sentences_are_facts_again():
    captives = ble.load(HERE / "format-1-captive-pymc5.nc").population
    assert ble.estimate(captives.replace(notes=()), seed=1).model == "captive"
    combined = ble.load(HERE / "format-1-combined-pymc5.nc")
    assert (combined.population.dates.start, combined.population.dates.end) == (2010, 2013)
    stored = combined.population.replace(labels={}).to_xarray()
    stored.attrs["notes"] = json.dumps(["The years 2001 to 2005 were taken as one period."])
    del stored.attrs["dates"]
    assert str(ble.Population.from_xarray(stored).dates) == "2001-2005"
    pool = ble.load(HERE / "format-1-healthy-pool-pymc5.nc")
    assert pool.to_frame().eval("hle < e0").all()
    assert pool.effects().covariate.iloc[0] == "poverty"
    formula, conflict = ble.load(HERE / "format-1-comparisons-pymc5.nc").warnings
    assert (formula.kind, formula.values["fit"]) == ("not_stationary", "rao-carey")
    assert (formula.severity, conflict.severity) == ("warning", "conflict")
