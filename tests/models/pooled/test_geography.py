"""Sexes, regions, covariates and neighbours."""

from contextlib import chdir
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_le as ble
from bayes_le.cli.app import app
from bayes_le.models.pooled import one_pool
from bayes_le.models.pooled.geography import read_geography
from bayes_le.models.pooled.panels import split
from models.pooled.simulation import simulate_map

pytestmark = pytest.mark.usefixtures("quiet")

MADE = simulate_map(24, 10_000, spread=0.2)
SMALL = simulate_map(4)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The command's output and saved batch, with one area's covariate left blank."""
    folder = tmp_path_factory.mktemp("map")
    areas = MADE.areas.assign(deprivation=MADE.areas["deprivation"].mask(lambda z: z.index == 23))
    for name, table in {"counts": MADE.counts, "areas": areas, "pairs": MADE.pairs}.items():
        table.to_csv(folder / name, index=False)
    options = "--pool area --within region --covariate deprivation --neighbours pairs --save b.nc"
    with chdir(folder), pytest.warns(ble.BayesLEWarning, match="left out"):
        result = CliRunner().invoke(app, f"estimate counts areas {options} --seed 1")
    return " ".join(result.output.split()), ble.load(folder / "b.nc")


def test_the_effects_are_found_printed_and_saved(run):
    output, batch = run
    ratios = batch.effects().set_index(["sex", "age"])["rate_ratio"]
    assert 1.1 < ratios["female", "all"] < 1.35
    assert ratios["male", "30-34"] > ratios["male", "85-89"]
    assert "Where deprivation is one standard deviation" in output
    assert f"{ratios['male', 'all']:.2f}" in str(batch)
    assert {"sexes", "within", "neighbours"} <= set(batch.scales()["scale"])


def test_an_area_without_its_covariate_costs_only_its_rows(run):
    output, batch = run
    rows = batch.to_frame(0.9).assign(truth=MADE.e0)
    lacking = rows["area"] == "area 0023"
    assert set(rows["status"][lacking]) == {"area 0023 has no deprivation: its value is blank."}
    assert "area 0023 has no deprivation" in output
    assert set(rows["status"][~lacking]) == {"ok"}
    assert rows["truth"].between(rows["e0_lower"], rows["e0_upper"])[~lacking].mean() > 0.75


def test_a_sex_with_few_deaths_learns_from_the_other():
    made = simulate_map(12, 1e6, spread=0.3)
    few = made.counts["sex"] == "female"
    counts = made.counts.assign(
        deaths=np.random.default_rng(0).binomial(made.counts["deaths"], np.where(few, 0.001, 1)),
        exposure=made.counts["exposure"] * np.where(few, 0.001, 1),
    )
    together, alone = (
        np.std(ble.estimate(data, pool="area", seed=1).to_frame()["e0"][:12] - made.e0[:12])
        for data in (counts, counts[few])
    )
    assert together < 0.8 * alone


def test_both_sexes_together_are_not_pooled_with_each():
    total = SMALL.counts.groupby(["area", "age"], sort=False)[["deaths", "exposure"]].sum()
    data = ble.read(pd.concat([SMALL.counts, total.reset_index().assign(sex="total")]))
    panels = split(data, read_geography(data, "area"), lambda _: ble.models.LifeTable()).panels
    assert [[one["sex"] for one in panel.sexes] for panel in panels] == [
        ["female", "male"],
        ["total"],
    ]


@pytest.mark.parametrize("by", [None, "region,area,sex"])
def test_columns_of_the_data_serve_as_a_second_table_does(by):
    known = {"within": "region", "covariate": ["deprivation", "noise"]}
    joined = one_pool(ble.read(SMALL.counts.merge(SMALL.areas), by=by), "area", **known).panel
    apart = one_pool([SMALL.counts, SMALL.areas], "area", **known).panel
    assert joined.areas == apart.areas == SMALL.areas["area"].tolist()
    assert joined.regions == apart.regions == SMALL.areas["region"].tolist()
    assert joined.covariates == apart.covariates
    assert apart.covariates["noise"] == pytest.approx(SMALL.areas["noise"].tolist())


def test_pairs_may_repeat_lack_headings_and_name_other_areas(tmp_path):
    pairs = [("area 0001", "area 0000"), ("area 0000", "area 0001"), ("area 0002", "Atlantis")]
    (tmp_path / "pairs.csv").write_text("\n".join(map(",".join, pairs[1:])))
    wider = pd.DataFrame(pairs).assign(length=[1.5, 1.5, 2])
    for source in (pairs, tmp_path / "pairs.csv", wider):
        found = read_geography(ble.read(SMALL.counts), "area", neighbours=source)
        assert found.pairs == [("area 0000", "area 0001")]
        assert "1 of 2 pairs" in found.remarks[-2]
        assert "Atlantis" in found.remarks[-2]
        assert "islands: area 0002, area 0003" in found.remarks[-1]


def test_areas_of_one_name_are_told_apart_by_their_regions():
    number = SMALL.counts["area"].str[-1].astype(int)
    counts = SMALL.counts.assign(area=np.where(number % 2, "Lee", "Clay"), state=number // 2 + 10)
    panel = one_pool(counts, "area", within="state").panel
    assert panel.areas == ["Clay, 10", "Clay, 11", "Lee, 10", "Lee, 11"]
    assert panel.regions == ["10", "11", "10", "11"]
    with pytest.raises(ble.InputError, match="several areas are called that"):
        one_pool(counts, "area", within="state", neighbours=[("Lee", "Clay")])


FIRST = SMALL.counts["area"] == "area 0000"
INDEX = SMALL.counts["area"].str[-1] + ".5"


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (
            [SMALL.counts.assign(z=INDEX.mask(FIRST & (SMALL.counts["sex"] == "male"), "7"))],
            "z varies within area 0000: it is 0.5, 7.",
        ),
        ([SMALL.counts.assign(z=INDEX.mask(FIRST, "high"))], "z is 'high' in area 0000"),
        ([SMALL.counts, SMALL.areas[1:].assign(z=[1, 2, 3])], "area 0000 has no z: it has no row"),
    ],
)
def test_a_bad_covariate_is_named_with_its_area_and_value(sources, message):
    with pytest.raises(ble.InputError, match=message):
        ble.models.pooled.build(sources, "area", covariate="z")


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"covariate": "wealth"}, "no column 'wealth'"),
        ({"covariate": "flat"}, "flat is 2 in every area"),
        ({"covariate": "region"}, "a covariate must be a number"),
        ({"within": "area"}, "area names the areas"),
        ({"neighbours": [("Bath", "York")]}, "pairs two areas of the data"),
        ({"within": "region", "pool": None}, "Name their column too"),
    ],
)
def test_refusals(known, message):
    with pytest.raises(ble.InputError, match=message):
        ble.estimate([SMALL.counts, SMALL.areas.assign(flat=2)], **{"pool": "area"} | known)


def lettered(names="ABC"):
    called = dict(zip(SMALL.counts["area"].unique(), names, strict=False))
    return ble.read(
        SMALL.counts.assign(area=SMALL.counts["area"].map(called)).dropna(subset="area")
    )


@pytest.mark.parametrize(
    "text",
    [
        "county,A,B,C\nA,0,0,1\nB,0,0,1\nC,1,1,0",
        ",A,B,C\nC,1,1,1\nB,,1,1\nA,1,,1",
        "A,B,C\n0,0,1\n0,0,1\n1,1,0",
        "A,B,C\nA,FALSE,FALSE,TRUE\nB,FALSE,FALSE,TRUE\nC,TRUE,TRUE,FALSE",
        "Who adjoins whom\n\nx,a,b,c\na,0,0,1\nb,0,0,1\nc,0.5,0.5,0\nSource: a map",
        "area,neighbour\na,c\nb,C",
    ],
)
def test_a_matrix_of_neighbours_is_read_and_case_is_ignored(text):
    found = read_geography(lettered(), "area", neighbours=StringIO(text))
    assert found.pairs == [("A", "C"), ("B", "C")]
    assert [one.kind for one in found.remarks] == ["unused"] * ("0.5" in text)


def test_numbered_areas_may_have_a_matrix_or_pairs():
    matrix = pd.DataFrame([[0, 0, 1], [0, 0, 1], [1, 1, 0]])
    for source in (matrix, StringIO("0,2\n1,2\n2,0"), StringIO("a,b,w\n0,2,1\n1,2,1")):
        found = read_geography(lettered("012"), "area", neighbours=source)
        assert found.pairs == [("0", "2"), ("1", "2")]


@pytest.mark.parametrize(
    "text",
    ["0,0,1\n0,0,1\n1,1,0", "x,A,B,C\nA,0,9,4\nB,9,0,3\nC,4,3,0", "x,A,B,C\nA,0,0,1\nB,0,0,1"],
)
def test_a_matrix_without_names_or_of_distances_or_not_square_is_refused(text):
    with pytest.raises(ble.InputError, match="must be square"):
        read_geography(lettered(), "area", neighbours=StringIO(text))


def test_what_tells_no_areas_of_a_pool_apart_is_named():
    counts = SMALL.counts.assign(north=1 * (SMALL.counts["area"] > "area 0001"), land="Utopia")
    populations = ble.read(counts.assign(part=counts["north"]), by=["area", "part", "sex"])
    known = read_geography(populations, "area", within="land", covariate="north")
    panels = split(populations, known, lambda _: ble.models.LifeTable()).panels
    said = [one for panel in panels for one in panel.members[0].program.warnings]
    assert [one.values["names"] for one in said if one.kind == "unused"] == ["north, land"] * 2
