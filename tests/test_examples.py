"""The scripts in `examples/` run, and show what they say.

Each NAME.py needs a function `check_NAME` here, which is given the names that the script defined.
"""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from bayes_le._pymc import load_arviz
from bayes_le.inference.stack import to_inference_data
from bayes_le.models import RaoCarey
from docs.snippets import PAGES, ROOT, is_page_of
from tests.test_manual import SCRIPTS, check_page

NIGER, JAPAN = 58.16, 83.26


def holds(fit, truth, quantity="e0"):
    found = fit.summary().loc[quantity]
    return found.lower < truth < found.upper


def width(fit):
    found = fit.summary().loc["e0"]
    return found.upper - found.lower


def check_paper(made):
    assert re.findall(r"formula gives (\S+)", made.printed) == ["69.0", "76.5"]
    draws = made.published.draws()
    assert (draws.min(), draws.max()) == pytest.approx((69.01, 76.51), abs=0.02)
    assert made.model == RaoCarey(births=made.paper_range).as_published()
    assert "births_conflict" in {one.kind for one in made.strained.warnings}
    assert isinstance(made.idata, type(to_inference_data({})))
    assert float(made.idata.posterior["births"].median()) == pytest.approx(164e6, rel=0.01)


def check_formula_error(made):
    assert len(made.rows) == 90
    assert made.rows.error.abs().median() > 20
    assert (made.rows.error[made.rows.birth_rate > 25] < -10).all()
    assert Path("formula-error.png").exists()


def check_own_formula(made):
    assert len(made.rows) == 2 * 90
    assert made.scores["median"]["growth-corrected"] < made.scores["median"]["Rao–Carey"] / 4
    labels = load_arviz().summary(made.batch.idata, var_names=["error"], kind="stats").index
    assert "error[Chad, 2010-2015, growth-corrected]" in labels


def check_own_model(made):
    assert made.own.status == "ok"
    assert holds(made.own, 78.78)
    assert width(made.own) > width(made.fits["humped"])
    assert made.ranking.index[-1] == "gompertz"
    assert (made.scores.status == "ok").all()


def check_pymc_models(made):
    assert made.separate.status == made.together.status == "ok"
    assert made.rate_ratio[0] < 1.15 < made.rate_ratio[2]
    pooled, alone = (batch.draws()[:, :2].std(axis=0) for batch in (made.together, made.separate))
    assert (pooled < alone).all()
    assert made.fit.summary().loc["e0", "median"] == pytest.approx(65, abs=0.3)


def check_without_registration(made):
    assert made.truth == pytest.approx(NIGER, abs=0.01)
    for fit in made.fits.values():
        assert (fit.model, fit.status) == ("census", "ok")
        assert holds(fit, NIGER)
    alone, with_births, with_survey = map(width, made.fits.values())
    assert 10 > alone > with_births > with_survey
    assert made.formula.summary().loc["e0", "upper"] < NIGER - 30
    assert Path("niger-survival.png").exists()


def check_small_areas(made):
    assert made.county.status == "ok"
    assert len(made.county.to_frame()) == 24 * 2 * 2
    assert (made.men.hle_upper < made.men.e0_lower).all()
    # Deprivation was made to harm, chiefly through circulatory disease, and all rates to fall.
    assert (made.inequality.slope_index_lower > 0).all()
    assert made.parts.groupby("cause").contribution.sum().idxmax() == "circulatory"
    assert (made.change.change > 0).all()
    assert "Ashby" in Path("county.html").read_text(encoding="utf-8")


def check_field_study(made):
    control, fed = 17.72, 21.27
    for fit in (made.control, made.weibull, made.standing[0.02], made.captive):
        assert holds(fit, control)
    gain = made.batch.difference("fed", "control").iloc[0]
    assert 0 < gain.difference_lower < fed - control < gain.difference_upper
    assert made.standing[0.0].summary().loc["e0", "upper"] < control
    assert made.young.mean() == pytest.approx(0.52, abs=0.03)
    shrinking, stationary, growing = made.errors.values()
    assert growing.upper < 0 < shrinking.lower
    assert stationary.lower < 0 < stationary.upper


def check_imperfect_register(made):
    assert made.naive.status != "ok"
    assert made.naive.summary().loc["e0", "lower"] > NIGER + 5
    for fit in (made.combined, made.surveyed):
        assert holds(fit, NIGER)
        assert holds(fit, 0.65, "completeness")
        assert holds(fit, 0.35, "child_completeness")
    assert width(made.surveyed) < width(made.combined)
    for fit, model in ((made.corrected, "life-table"), (made.tested, "combined")):
        assert fit.model == model
        assert holds(fit, JAPAN)


def check_mixed_evidence(made):
    assert made.register.years == 3
    assert {one.kind for one in made.fit.warnings} == {"distant_survey", "unused"}
    assert holds(made.fit, JAPAN)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_an_example_runs_anywhere_and_shows_what_it_says(
    script, tmp_path, monkeypatch, capsys, quiet
):
    check = globals()[f"check_{script.stem}"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BAYES_LE_DATA", raising=False)
    runs = [check_page(page, tmp_path) for page in PAGES if is_page_of(page, script)]
    for names in runs or [runpy.run_path(str(script), run_name="__main__")]:
        check(SimpleNamespace(**names, printed=capsys.readouterr().out))


def test_the_index_lists_every_example():
    index = (ROOT / "examples/README.md").read_text(encoding="utf-8")
    files = {path.name for path in ROOT.glob("examples/[!.]*.*")} - {"README.md"}
    assert files - set(re.findall(r"\]\(([^)]+)\)", index)) == set()


def test_the_top_level_has_its_six_names():
    assert (ROOT / "pyproject.toml").is_file()
    for folder in ("bayes_le", "models", "tests", "examples", "docs"):
        assert any((ROOT / folder).glob("*.py")), folder
