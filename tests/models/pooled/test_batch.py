from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.models import LifeTable
from bayes_le.models.pooled import laplace, posterior
from bayes_le.models.pooled.batch import PoolTask
from bayes_le.priors import Between
from bayes_le.results.naming_columns import periods, roles
from models.pooled.simulation import simulate
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")

FRAME = simulate(8, 8000)[0]
AREAS = list(ble.read(FRAME).values())
SEXES = pd.concat([simulate(3, seed=n)[0].assign(sex=s) for n, s in enumerate(["female", "male"])])


def pooled(data, model=None, **options):
    options = {"pool": "area", "seed": 1, "method": "laplace", "workers": 1} | options
    return ble.estimate(data, model, **options)


def widths(batch):
    rows = batch.to_frame()
    return (rows["e0_upper"] - rows["e0_lower"]).to_numpy()


@pytest.fixture(scope="module")
def plain():
    return pooled(AREAS, method="auto")


def test_areas_borrow_and_the_user_is_told_how_much(plain):
    assert plain.status == "ok"
    assert set(plain.to_frame()["method"]) == {"laplace"}
    alike = samples.areas(12, 5000)
    assert widths(pooled(alike)).mean() < 0.7 * widths(pooled(alike, pool=None)).mean()
    level = plain.scales().set_index("scale").loc["level"]
    assert f"differ in level by {level['value']:.1%}" in plain.assumptions[0]


def test_the_amount_is_learned_and_large_areas_keep_their_own_rates():
    for spread, (least, most) in ((0.01, (0, 0.03)), (0.4, (0.2, 0.7))):
        frame, truth = simulate(12, 3e7, spread=spread)
        # The simulation's truth closes its tables by 1/m.
        batch = pooled(frame, ble.models.LifeTable(closure="constant-hazard"))
        assert least < batch.scales().set_index("scale").loc["level", "value"] < most
        assert np.abs(batch.to_frame()["e0"] - truth).max() < 0.15


def test_an_outlier_stands_and_is_named():
    frame = simulate(15, 30_000, spread=0.03)[0]
    frame.loc[frame["area"] == "area 0000", "deaths"] *= 3
    batch, alone = pooled(frame), ble.estimate(frame[frame["area"] == "area 0000"], seed=1)
    assert batch.to_frame()["e0"][0] == pytest.approx(np.median(alone.draws()), abs=0.7)
    assert [line[:31] for line in batch.warnings] == ["area 0000: It is far from the o"]


def test_row_order_workers_and_a_checkpoint_change_nothing(tmp_path, monkeypatch):
    def rows(frame, **options):
        batch = pooled(ble.read(frame, by="area,sex"), **options)
        return batch.to_frame().sort_values(["area", "sex"], ignore_index=True)

    first = rows(SEXES, checkpoint=tmp_path / "work")
    pd.testing.assert_frame_equal(rows(SEXES.sample(frac=1, random_state=0), workers=2), first)
    monkeypatch.setattr(PoolTask, "answer", lambda task: pytest.fail("fitted again"))
    pd.testing.assert_frame_equal(rows(SEXES, checkpoint=tmp_path / "work", seed=None), first)


def test_a_bad_area_costs_only_its_row(plain):
    bad = FRAME[FRAME["area"] == "area 0000"].assign(area="bad", deaths=-1)
    rows = pooled(pd.concat([FRAME, bad])).to_frame()
    assert "must be zero or more" in rows["status"][8]
    assert rows.loc[8, ["e0", "rank", "p_below_average"]].isna().all()
    pd.testing.assert_frame_equal(rows[:8], plain.to_frame())


def hidden(area, below):
    small = area.deaths < below
    limits = np.where(small[:, None], [0.0, below - 1], np.nan)
    return area.replace(deaths=np.where(small, np.nan, area.deaths), deaths_bounds=limits)


def test_suppressed_cells_are_neither_zero_nor_unknown(plain):
    areas = [hidden(area, 3) for area in AREAS]
    zeros = [area.replace(deaths=np.nan_to_num(area.deaths)) for area in areas]
    unknown = [area.replace(deaths_bounds=None) for area in areas]
    ours, *others = (
        abs(pooled(data).draws().mean() - plain.draws().mean()) for data in (areas, zeros, unknown)
    )
    assert ours < min(others) / 3


def test_an_area_that_is_wholly_suppressed_is_answered(plain):
    batch = pooled([hidden(AREAS[0], 40), *AREAS[1:]])
    assert batch.status == "ok"
    assert np.isnan(batch.populations["area 0000"].deaths).all()
    assert widths(batch)[0] > widths(plain)[0]
    assert "Every count is suppressed" in batch.to_frame()["warnings"][0]


def test_an_area_without_deaths_and_ages_without_people_are_answered():
    lived = AREAS[0].exposure / 50 * (AREAS[0].ages.lower < 80)
    empty = AREAS[0].replace(deaths=0 * lived, exposure=lived)
    batch = pooled([empty, *AREAS[1:]])
    assert batch.status == "ok"
    assert 75 < batch.to_frame()["e0"][0] < 85
    assert widths(batch)[0] == widths(batch).max()


def test_finer_ages_join_the_pool_and_coarser_ones_are_told_that_they_cannot():
    single = ble.read(simulate(1, ages=AgeGrid(range(101)))[0]).replace(labels={"area": "fine"})
    coarse = AREAS[0].collapse(AgeGrid([0, 1, *range(5, 86, 10)]))
    batch = pooled([coarse, single, *AREAS[1:4]])
    assert batch.status == "ok"
    assert "4 areas" in batch.assumptions[0]
    assert "fine: Ages were added into the 20 groups that most areas have." in batch.assumptions
    assert "age groups are not those of most" in batch.to_frame()["warnings"][0]
    assert len(batch.gap_by_age("area 0000", "fine")) == 11


def test_two_areas_by_single_ages():
    frame, truth = simulate(2, 50_000, ages=AgeGrid(range(101)))
    batch = pooled(frame)
    assert batch.status == "ok"
    assert np.abs(batch.to_frame()["e0"] - truth).max() < 1.5
    assert batch.gap_by_age("area 0000", "area 0001")["age"].tolist()[:4] == [0, 1, 5, 10]


def test_years_are_smoothed():
    frame, truth = simulate(3, 5000, years=6)
    batch, alone = pooled(frame), pooled(frame, pool=None)
    assert "Rates are smoothed over time, from 2001 to 2006." in batch.assumptions
    smoothed, rough = (np.mean((one.to_frame()["e0"] - truth) ** 2) for one in (batch, alone))
    assert smoothed < rough / 2
    assert batch.to_frame()["rank_upper"].max() == 3


def test_periods_that_share_deaths_are_not_smoothed():
    frame = simulate(2, years=2)[0].rename(columns={"year": "period"})
    frame["period"] = frame["period"].map({2001: "2001-03", 2002: "2002-04"})
    batch = pooled(frame)
    assert "2001-03 and 2002-04 overlap" in batch.warnings[0]
    assert set(batch.scales()["period"]) == {"2001-03", "2002-04"}
    assert [one.middle for one in periods(["1995-00", "2000-2005"]).values()] == [1998, 2003]
    for labels in (["early"], ["2001-02", "2002-03"], ["2001", "2001-05"]):
        with pytest.raises(ble.InputError):
            periods(labels)


def test_a_column_that_groups_or_crosses_the_areas_is_not_their_code():
    def area_columns(*keys):
        return roles(ble.Populations(by=["area", "other"], order=keys), "area").area

    assert area_columns("Ax", "Bx", "Cy") == (0, 1)
    assert area_columns("Ax", "Bx", "Cy", "Dy") == (0,)
    assert area_columns("Ax", "Ay", "Bx", "By") == (0,)
    assert area_columns("Ax", "Ay") == (0,)


def test_an_areas_code_does_not_split_the_pool():
    frame = FRAME.assign(code=FRAME["area"].str[-2:])
    assert "8 areas" in pooled(ble.read(frame, by="code,area"), pool="Area").assumptions[0]


def test_every_setting_is_honoured_or_refused(plain):
    refused = {"overdispersion": True, "coverage_by_age": 0.02, "hazard": "gompertz"}
    refused |= {"standard": [0.01] * 20, "log_rate_prior": "any"}
    honoured = {
        "death_registration": {0: 1.0, 65: 0.7},
        "coverage": 0.8,
        "ax": "constant-hazard",
        "closure": "last-survivor",
        "grouping_error": False,
    }
    assert {field.name for field in fields(LifeTable)} == refused.keys() | honoured.keys()
    for name, value in refused.items():
        with pytest.raises(ble.InputError, match=name):
            pooled(AREAS, LifeTable(**{name: value}))
    change = {
        name: pooled(AREAS, LifeTable(**{name: value})).draws() - plain.draws()
        for name, value in honoured.items()
    }
    assert -4 < change["death_registration"].mean() < -2
    assert 1.5 < change["coverage"].mean() < 3.5
    assert -0.2 < change["ax"].mean() < -0.01
    assert change["closure"].mean() < -0.1
    assert 0.01 < change["grouping_error"].std() < 0.2


def test_uncertain_registration_widens_areas_and_not_their_differences():
    frame = simulate(3, 1e6)[0]
    known, unsure = (pooled(frame, LifeTable(share)) for share in (0.8, Between(0.7, 0.9)))
    assert (widths(unsure) > 3 * widths(known)).all()
    assert unsure.draws().mean() == pytest.approx(known.draws().mean(), abs=0.1)
    assert (
        np.diff(unsure.draws()).std(axis=0).max() < 1.5 * np.diff(known.draws()).std(axis=0).max()
    )


def test_a_failed_check_is_shown_and_auto_turns_to_nuts(monkeypatch):
    # A proposal far too wide.
    monkeypatch.setattr("bayes_le.models.pooled.laplace._ROUNDS", ((16, 200.0),))
    assert "effective sample size" in pooled(AREAS).to_frame()["status"][0]
    monkeypatch.setattr(posterior, "_by_nuts", lambda *_: pytest.fail("NUTS was reached"))
    with pytest.raises(pytest.fail.Exception, match="NUTS was reached"):
        pooled(AREAS, method="auto")
    monkeypatch.setattr(posterior, "MOST_CELLS_FOR_NUTS", 100)
    assert pooled(AREAS, method="auto").status == "8 of 8 populations are not ok"


def test_a_pool_too_large_for_nuts_tries_harder_and_keeps_what_it_has_seen(monkeypatch):
    monkeypatch.setattr(posterior, "MOST_CELLS_FOR_NUTS", 100)
    monkeypatch.setattr(laplace, "_ROUNDS", ((128, 8.0), (128, 0.4)))
    samples, weighted = [], laplace._weighted_sample
    monkeypatch.setattr(
        laplace, "_weighted_sample", lambda t: samples.append(weighted(t)) or samples[-1]
    )
    assert pooled(AREAS[:3], method="auto").status == "ok"
    first, second = samples
    assert first.ess < 400
    np.testing.assert_array_equal(second.shared[:128], first.shared)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (AREAS[0], {}, "one population, so there is nothing to pool by 'area'"),
        (AREAS, {"pool": "county"}, "'county' is no column.*are area"),
        (AREAS, {"model": "cohort"}, "Only the life-table model can be pooled, not cohort"),
        (FRAME.rename(columns={"area": "rank"}), {"pool": "rank"}, "a column rank of its own"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ble.InputError, match=message):
        pooled(data, **options)


def test_a_pooled_batch_is_saved_whole(plain, tmp_path):
    loaded = ble.load(plain.save(tmp_path / "areas.nc"))
    assert (loaded.pool, loaded.assumptions) == ("area", plain.assumptions)
    for table in (
        lambda batch: batch.to_frame(0.5),
        lambda batch: batch.scales(),
        lambda batch: batch.gap_by_age("area 0000", "area 0001"),
    ):
        pd.testing.assert_frame_equal(table(loaded), table(plain), check_dtype=False)


def test_the_command_adds_the_pooled_column_to_by(tmp_path):
    from typer.testing import CliRunner

    from bayes_le.cli.app import app

    SEXES.to_csv(tmp_path / "in.csv", index=False)
    files = [str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]
    result = CliRunner().invoke(app, ["estimate", *files, "--by", "sex", "--pool", "area"])
    assert result.exit_code == 0, result.output
    rows = pd.read_csv(tmp_path / "out.csv")
    assert list(rows.columns[:2]) == ["area", "sex"]
    assert rows["rank"].between(1, 3).all()
    assert rows["p_below_average"].between(0, 1).all()


def test_an_impossible_life_expectancy_is_not_ok_in_a_pool():
    areas = [
        area.replace(deaths=area.deaths / 20, labels={"area": name})
        for name, area in zip("AB", [ble.example("Japan")] * 2, strict=True)
    ]
    assert all("too few deaths" in status for status in pooled(areas).to_frame()["status"])


def test_a_pool_allows_for_the_error_of_extrapolating():
    members = []
    for seed, name in enumerate("abcd"):
        whole = samples.area(5e7, seed=seed)
        young = whole.ages.lower < 75
        counts = {"deaths": whole.deaths[young], "exposure": whole.exposure[young]}
        ages = AgeGrid(whole.ages.lower[young], end=75)
        members.append(ble.Population(age=ages, labels={"area": name}, **counts))
    together, apart = (pooled(members, pool=pool, at_age=65) for pool in ("area", None))
    # So many deaths leave little but that error, which pooling cannot lessen.
    for name in ("e0", "e65"):
        ours, theirs = (
            rows[f"{name}_upper"] - rows[f"{name}_lower"]
            for rows in (together.to_frame(), apart.to_frame())
        )
        assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=0.2)
