import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from copy import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest

import bayes_le as ble
from bayes_le.inference.diagnostics import diagnose_weights
from bayes_le.views.overview import Overview
from bayes_le.views.report import code, tables, verdicts, write_report
from tests import samples
from tests.views.sample_results import AWKWARD, result

REPORTED = [
    "table",
    "conflict",
    "exact",
    "custom",
    "no deaths",
    "batch",
    "years",
    "list",
    "compared batch",
]
SECTIONS = ["answer", "pictures", "tables", "quality", "assumptions", "diagnostics", "repeat"]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
MEASURE = """
addEventListener("load", () => {
  const found = [...document.querySelectorAll("iframe")].map(({contentWindow: page}) => ({
    overflow: page.document.documentElement.scrollWidth - page.document.documentElement.clientWidth,
    cut: [...page.document.querySelectorAll(".scroll")].filter(
      table => page.innerWidth < 500 && table.scrollWidth > table.clientWidth).length,
    tiny: [...page.document.images].filter(image => image.width < 0.8 * image.naturalWidth).length,
    broken: [...page.document.images].filter(image => !image.naturalWidth).length,
    images: page.document.images.length,
    scripts: page.document.scripts.length,
    fetched: page.performance.getEntriesByType("resource").length,
  }));
  document.body.textContent = JSON.stringify(found);
});
"""


@cache
def page(name):
    with tempfile.TemporaryDirectory() as folder:
        path = write_report(result(name), Path(folder, "report.html"), f"bayes-le {AWKWARD}")
        return path.read_text("utf-8")


@pytest.mark.parametrize("name", REPORTED)
def test_a_page_is_whole_escaped_and_self_contained(name):
    text = page(name)
    assert re.findall(r'<section id="(\w+)"', text) == SECTIONS
    assert AWKWARD in html.unescape(text)
    assert "<script" not in text
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', text)
    )
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'src=".*?"', "", text))


def test_the_life_table_and_the_assumptions_are_the_fits():
    fit, text = result("table"), html.unescape(page("table"))
    assert all(sentence in text for sentence in fit.assumptions)
    assert "90% interval of ex" in text
    row = re.search(r'<th scope="row">65-69</th>(.*?)</tr>', text)[1]
    ex = float(re.findall(r"<td.*?>(.*?)</td>", row)[0])
    assert ex == pytest.approx(fit.life_table().set_index("age").loc[65, "ex"], abs=0.05)


@pytest.mark.parametrize(
    ("name", "grade", "title", "first"),
    [
        ("table", "good", "The checks passed", "does not correct for deaths or people"),
        ("census", "good", "The checks passed", "uses no deaths by age"),
        ("formula", "stop", "not a life expectancy", "only in a stationary population"),
        ("conflict", "stop", "Do not rely", "Sources of births conflict"),
        ("custom", "care", "Use with care", "does not fit these data"),
    ],
)
def test_the_verdict_on_a_fit(name, grade, title, first):
    verdict = verdicts.of_fit(result(name))
    assert (verdict.grade, title in verdict.title) == (grade, True)
    assert first in verdict.reasons[0]


def test_the_section_on_the_data_agrees_with_the_warnings():
    quality = page("conflict").split('id="quality"')[1]
    assert "outnumber the births" in quality
    assert "3 of 4 observations" in quality


def test_a_pooled_batch_says_so_and_what_it_costs():
    text = html.unescape(page("pooled"))
    for words in ("pooled over area", "Pooled over area.", "towards the rest", "pool='area'"):
        assert words in text


def test_a_batchs_page_says_a_repeated_failure_once_and_names_no_folder():
    text = html.unescape(page("years"))
    assert text.count("no deaths.") == 1
    assert re.search(r"6 populations \(.*: deaths.csv, from row 0: no deaths.", text)
    assert "A Person" not in text
    assert "<h1>Life expectancy at birth in 42 populations: 2017–2020</h1>" in text
    assert 'alt="Life expectancy at 65 over time' in text


def test_every_further_estimate_of_a_batch_is_in_one_of_its_tables():
    batch = ble.estimate(samples.areas(2, 5000), at_age=[15, 45, 65], seed=1, workers=1)
    first, (second,) = (
        tables.populations(Overview(batch)),
        tables.further_estimates(Overview(batch)),
    )
    assert (first.headings[3], second.headings[1]) == (
        "Life expectancy at 45",
        "Life expectancy at 65",
    )
    assert second.rows[1][1].startswith(f"{batch.to_frame()['e65'][1]:.1f} (")


def test_a_covariates_effects_have_a_table():
    batch = copy(result("pooled"))
    effect = {"sex": "male", "covariate": "income", "age": "all", "per": 2.5, "rate_ratio": 1.1}
    limits = {"rate_ratio_lower": 1.02, "rate_ratio_upper": 1.19}
    batch._record = replace(batch._record, effects=[effect | limits])
    assert tables.effects(batch).rows == [("male, income, all", "2.5", "1.10 (1.02 to 1.19)")]


def test_a_failed_check_leads_a_comparison():
    sound = result("niger")
    table = sound.fits["life_table"]
    record = replace(table._record, diagnostics=diagnose_weights(0.9, 3000))
    fits = sound.fits | {"life_table": ble.Fit(table.population, table._groups, record)}
    verdict = verdicts.of_comparison(ble.Comparison(fits, sound.posterior, 1))
    assert (verdict.grade, verdict.title) == ("stop", "Do not rely on this result")
    assert verdict.reasons[0].startswith("life-table: Check failed: Pareto k is 0.90")


def test_the_verdict_on_the_formula_tells_luck_from_merit():
    assert verdicts.of_comparison(result("niger")).title.startswith("Do not use the formula")
    lucky = result("lucky")
    for tolerance, title in ((1, "may be out by more than 1 year"), (10, "agrees")):
        verdict = verdicts.of_comparison(ble.Comparison(lucky.fits, lucky.posterior, tolerance))
        assert (verdict.grade, title in verdict.title) == ("care", True)
        assert "by luck" in verdict.reasons[1]


def test_the_verdict_on_many_names_them():
    batch = verdicts.of_many(Overview(result("batch")), [])
    assert batch.title == "Do not rely on 1 of the 6 populations"
    assert batch.reasons[0] == "lost, south: Deaths at age 5 are -1."
    compared = verdicts.of_many(Overview(result("compared batch")), [])
    assert compared.reasons[:2] == [
        "The formula is too low in World, Niger.",
        "The formula is too high in Japan.",
    ]


@pytest.mark.usefixtures("quiet")
def test_a_batch_of_formula_values_or_of_nothing_is_not_passed(tmp_path):
    formulas = ble.estimate(ble.example(), "rao-carey", seed=1, workers=1)
    assert "not life expectancies" in verdicts.of_many(Overview(formulas), formulas.warnings).title
    nothing = ble.estimate(samples.areas(2), ble.models.LifeTable(ax="?"), seed=1, workers=1)
    assert "Do not rely on any" in nothing.report(tmp_path / "none.html").read_text("utf-8")


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("name", ["conflict", "exact", "niger", "no deaths", "compared batch", ""])
def test_the_printed_code_repeats_the_draws(name):
    by_age = ble.models.LifeTable({0: ble.priors.Between(0.6, 0.9), 5: 0.95}, ax="half")
    first = result(name) if name else by_age.fit(samples.area(), draws=500)
    names = {"data": first.populations if isinstance(first, ble.Batch) else first.population}
    exec(code.code_for(first), names)
    np.testing.assert_array_equal(names["result"].draws(), first.draws())


def test_a_saved_result_gives_the_same_page_whatever_the_users_style(tmp_path):
    loaded = ble.load(result("exact").save(tmp_path / "fit.nc"))
    with mpl.rc_context({"figure.facecolor": "black"}):
        path = write_report(loaded, tmp_path / "fit.html", f"bayes-le {AWKWARD}")
        assert (mpl.rcParams["figure.facecolor"], mpl.rcParams["svg.fonttype"]) == ("black", "path")
    assert path.read_text("utf-8") == page("exact")


def test_a_failure_leaves_the_old_page(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(ble.InputError, match="has no report"):
        write_report(result("gap"), path)
    with pytest.raises(ble.InputError, match="does not exist"):
        result("exact").report(tmp_path / "absent" / "report.html")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on the PATH")
def test_a_browser_with_no_network_shows_it_at_phone_and_desktop_widths(tmp_path):
    cases = [(name, width) for name in REPORTED for width in (360, 1200)]
    unfolded = {k: html.escape(page(k).replace("<details>", "<details open>")) for k in REPORTED}
    frames = "".join(f'<iframe width="{w}" srcdoc="{unfolded[k]}"></iframe>' for k, w in cases)
    harness = tmp_path / "harness.html"
    harness.write_text(f'<meta charset="utf-8"><script>{MEASURE}</script>{frames}', "utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    done = subprocess.run(
        [BROWSER, *flags, "--dump-dom", harness.as_uri()], capture_output=True, timeout=300
    )
    found = json.loads(re.search(rb"<body>(.*)</body>", done.stdout)[1])
    for (name, width), seen in zip(cases, found, strict=True):
        assert seen.pop("overflow") <= 0, (name, width)
        assert seen.pop("images") == page(name).count("<img")
        assert seen == dict.fromkeys(("cut", "tiny", "broken", "scripts", "fetched"), 0), name
