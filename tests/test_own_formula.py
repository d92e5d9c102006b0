"""`compare` with formulas of the user's own."""

import ast
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import bayes_le as ble
from bayes_le import comparison, demography
from bayes_le.models import RaoCarey
from bayes_le.priors import Between, Measurement
from bayes_le.views.plots import draw
from bayes_le.views.plots.kinds import kinds_of
from bayes_le.views.report.code import code_for
from bayes_le.views.workbook import write_workbook
from tests import samples
from tests.views.legibility import assert_legible

pytestmark = pytest.mark.usefixtures("quiet")
NIGER, FOUR = ble.example("Niger"), ble.example()
compare = partial(ble.compare, census=False, seed=1, draws=250)
built_in = partial(demography.rao_carey_e0, omega="odd", equation=15)


def grown(population_start, population_end, ages, births, years):
    return demography.variable_r_e0(population_start, population_end, ages, births, years)


def crude(population, births):
    return population.sum(axis=-1) / births


@pytest.mark.parametrize(
    "priors",
    [
        {},
        {"measurement": Measurement.exact()},
        {"births": Between(4e6, 5e6), "infant_count": False},
    ],
)
def test_the_built_in_formula_as_a_function_gives_the_built_in_draws(priors):
    own, theirs = (
        compare(NIGER, formula=built_in, **priors),
        compare(NIGER, formula=RaoCarey(**priors)),
    )
    np.testing.assert_array_equal(own.draws("value"), theirs.draws("rao_carey"))
    np.testing.assert_array_equal(own.draws(), theirs.draws())
    assert list(own.posterior) == ["value", "life_table", "error"]


def test_the_inputs_and_that_writing_into_them_does_no_harm():
    seen = {}

    def vandal(**inputs):
        seen.update({name: np.array(one) for name, one in inputs.items()})
        for one in inputs.values():
            one *= 0
        return inputs["births"]

    formulas = {"vandal": vandal, "grown": grown, "paper": RaoCarey()}
    rows = compare(NIGER, formula=formulas).to_frame().set_index("formula")
    assert seen["population"].shape == seen["population_end"].shape == (1000, len(NIGER.ages))
    assert np.median(seen["births"]) == pytest.approx(NIGER.births / 5, rel=0.02)
    assert np.median(seen["infant_deaths"]) == pytest.approx(NIGER.infant_deaths / 5, rel=0.02)
    assert (seen["years"], list(seen["ages"][:3])) == (5, [0, 1, 5])
    assert rows.error["grown"] == compare(NIGER, formula=grown).to_frame().error[0]
    alone = compare(NIGER).to_frame().iloc[0]
    for column in ("error", "life_table", "growth", "warnings"):
        assert rows[column]["paper"] == alone[column]
    assert np.isnan(rows.growth["grown"])
    assert not rows.warnings["grown"]


def test_ages_are_an_array_and_a_grid():
    def by_hand(population, ages, births):
        assert type(ages + 0.5) is np.ndarray
        assert (ages[1], ages.max(), np.diff(ages)[1]) == (1, NIGER.ages.lower[-1], 4)
        return 0.5 + population[:, ages >= 1].sum(axis=-1) / births

    def tabled(population, ages):
        return demography.life_table(NIGER.deaths / 5 / population, ages).ex[:, 0]

    found = compare(NIGER, formula={"hand": by_hand, "paper": built_in, "table": tabled})
    hand, paper, table = found.draws().T
    np.testing.assert_allclose(hand, paper, rtol=1e-6)
    assert abs(np.median(table)) < 0.3


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda deaths: deaths, "cannot be called.*'deaths'.*population_start"),
        (lambda births, /: births, "cannot be called.*by name"),
        (lambda births: 1 / 0, "raised ZeroDivisionError"),
        (lambda population: population, r"shape \(1000, \d+\).*axis=-1"),
        (lambda population: population.sum(), r"shape \(\)"),
        (lambda births: None, "returned object"),
        (lambda births: births * 1j, "returned complex"),
        (lambda births: births * np.inf, "not finite in 1,000 of 1,000"),
        (grown, "grown needs two counts"),
        ({"good": crude, "bad": grown}, "bad needs two counts"),
        ("rao-carey", "give a function"),
        (RaoCarey, "give a function"),
        ({}, "at least one"),
        ({1: crude}, "a name in words"),
        ({"a": RaoCarey(), "b": RaoCarey(births=9e3)}, "share their counts"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ble.InputError, match=message):
        compare(samples.area(1e6, births=13_000), formula=formula)


def test_births_are_asked_for_only_if_the_formula_needs_them():
    counts = {"population": [2e4, 5e4, 2e4, 3e3], "deaths": [20, 90, 400, 400]}
    broad = ble.Population(age=[0, 15, 50, 80], **counts)
    found = compare(
        broad, formula=lambda population, ages: 2 * population @ ages / population.sum(1)
    )
    assert np.median(found.draws("value")) == pytest.approx(2 * 1.99e6 / 9.3e4, rel=0.01)
    assert "births" not in kinds_of(found)
    with pytest.raises(ble.InputError, match="There are no births"):
        compare(broad, formula=crude)


def test_a_batch_fits_once_and_a_failure_costs_only_its_row(monkeypatch, tmp_path):
    one_count = samples.area(1e6, births=13_000).replace(labels={"place": "Town"})
    data = ble.Populations([NIGER, one_count], failures={("Lost",): "It has no ages."})
    fitted, infer = [], comparison.infer
    monkeypatch.setattr(comparison, "infer", lambda *given: fitted.append(1) or infer(*given))
    formulas = {"paper": RaoCarey(), "same": built_in, "a: grown": grown}
    batch = compare(data, formula=formulas, workers=1)
    rows = batch.to_frame()
    assert len(fitted) == 2
    assert list(rows.formula) == [*formulas] * 3
    assert list(rows.error.notna()) == [True] * 5 + [False] * 4
    assert "needs two counts" in rows.status[5]
    assert set(rows.status[6:]) == {"It has no ages."}
    np.testing.assert_array_equal(*batch.draws("value").T[:2])
    np.testing.assert_array_equal(*batch.draws("life_table").T[1:3])
    np.testing.assert_array_equal(batch.draws()[:, 0], compare(data, workers=1).draws()[:, 0])
    assert "in 2 populations" in " ".join(str(batch).split())
    pd.testing.assert_frame_equal(ble.load(batch.save(tmp_path / "b.nc")).to_frame(), rows)
    with pytest.raises(ble.InputError, match="column formula of its own"):
        compare(batch.populations, formula=formulas)


def test_lambdas_run_in_workers_and_only_the_same_function_resumes(tmp_path, capsys):
    def run(function, workers=1):
        kept = {"checkpoint": tmp_path / "work", "progress": True, "workers": workers}
        rows = compare(FOUR, formula={"mine": function}, **kept).to_frame()
        assert set(rows.status) == {"ok"}
        return rows, "Resuming" in capsys.readouterr().err

    first, resumed = run(lambda population_start: population_start[:, 0] / 1e5, workers=2)
    again, resumed_again = run(lambda population_start: population_start[:, 0] / 1e5)
    pd.testing.assert_frame_equal(first, again)
    assert (resumed, resumed_again) == (False, True)
    for changed in (
        lambda population_start: population_start[:, 0] / 2e5,
        lambda population_end: population_end[:, 0] / 1e5,  # the same bytecode
    ):
        rows, resumed = run(changed)
        assert not resumed
        assert (rows.value != first.value).all()


@pytest.mark.parametrize(
    ("data", "formula"),
    [(NIGER, grown), (FOUR, grown), (NIGER, {"grown": grown, "crude": crude})],
    ids=["one", "batch", "several"],
)
def test_nothing_calls_it_rao_carey(data, formula, tmp_path):
    made = compare(data, formula=formula, measurement=Measurement(coverage=0.99))
    result = ble.load(made.save(tmp_path / "saved.nc"))
    assert str(result) == str(made)
    write_workbook(result.to_frame(), tmp_path / "book.xlsx", result)
    book = CalamineWorkbook.from_path(tmp_path / "book.xlsx")
    page = result.report(tmp_path / "page.html").read_text(encoding="utf-8")
    said = [
        str(result),
        result._repr_html_(),
        re.sub(r"base64,[^\"]*", "", page),
        *(str(book.get_sheet_by_name(name).to_python()) for name in book.sheet_names),
    ]
    assert_legible(figure := draw(result))
    said += [text.get_text() for text in figure.findobj(lambda one: hasattr(one, "get_text"))]
    assert not re.findall(r"(?i).{0,30}(?:rao.?carey|stationar).{0,30}", " ".join(said))
    assert "waterfall" not in kinds_of(result)
    call = ast.parse(code_for(result)).body[-1].value
    assert {"formula", "measurement"} <= {keyword.arg for keyword in call.keywords}
