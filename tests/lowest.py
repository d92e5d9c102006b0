"""One use of each dependency. `make lowest` runs these on the lowest versions that are allowed.

`make test` does not collect this file, since its own tests cover the same ground.
"""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rdata
from distributed import Client

import bayes_le as ble
from tests import samples
from tests.views.sample_results import outlines

pytestmark = pytest.mark.usefixtures("quiet")
TOWN = samples.area(labels={"place": "Besançon"})
AREAS = samples.areas(3)


@pytest.fixture(scope="module")
def fit():
    return ble.estimate(TOWN, seed=1)


@pytest.fixture(scope="module")
def batch():
    return ble.estimate(AREAS, seed=1, workers=1)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("town.csv", lambda frame, path: frame.to_csv(path, index=False, encoding="cp1252")),
        ("town.xlsx", lambda frame, path: frame.to_excel(path, index=False, engine="xlsxwriter")),
        ("town.parquet", lambda frame, path: frame.to_parquet(path)),
    ],
)
def test_a_file_is_read(tmp_path, name, write):
    write(TOWN.to_frame(), tmp_path / name)
    found = ble.read(tmp_path / name)
    assert found.name == "Besançon"
    np.testing.assert_array_equal(found.deaths, TOWN.deaths)
    np.testing.assert_allclose(found.person_years, TOWN.person_years)


def test_a_fit_finds_the_truth_and_nuts_agrees(fit):
    row = fit.to_frame().iloc[0]
    assert row.e0_lower < samples.true_e0() < row.e0_upper
    sampled = ble.estimate(TOWN, seed=1, method="nuts", chains=2, tune=500).to_frame().iloc[0]
    assert (sampled.method, sampled.status) == ("nuts", "ok")
    assert sampled.e0 == pytest.approx(row.e0, abs=0.1)


def test_results_are_saved_and_loaded(fit, batch, tmp_path):
    for at, result in enumerate((fit, batch)):
        loaded = ble.load(result.save(tmp_path / f"{at}.nc"))
        pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    np.testing.assert_array_equal(
        ble.load(tmp_path / "0.nc").idata["posterior"]["e0"], fit.idata["posterior"]["e0"]
    )


def test_reports_hold_their_plots(fit, batch, tmp_path):
    page = fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert "Besançon" in page
    assert "data:image/svg+xml" in page
    drawn = batch.report(tmp_path / "map.html", outlines(["000", "001", "002"]))
    assert "The darker an area" in drawn.read_text("utf-8")


def test_a_cluster_gives_the_same_rows(batch):
    here = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **here) as client:
        rows = ble.estimate(AREAS, seed=1, scheduler=client).to_frame()
    np.testing.assert_allclose(rows.e0, batch.to_frame().e0)


def test_the_command_line_runs_workers_and_writes_its_files(batch, tmp_path):
    def run(words):
        command = [sys.executable, "-m", "bayes_le", *words.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    pd.concat(one.to_frame() for one in AREAS.values()).to_csv(tmp_path / "in.csv", index=False)
    done = run("estimate in.csv --seed 1 --workers 2 --format csv --plot out.png")
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(pd.read_csv(io.StringIO(done.stdout)).e0, batch.to_frame().e0)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert run("life-table in.csv -o out.xlsx").returncode == 0
    assert "ex" in pd.read_excel(tmp_path / "out.xlsx", engine="calamine")
    assert "--seed N" in run("estimate --help").stdout
    wrong = run("estimate --seed one")
    assert (wrong.returncode, "--seed" in wrong.stderr) == (2, True)


def test_r_and_stata_files_are_read(tmp_path):
    frame = TOWN.to_frame()[["age", "deaths"]].assign(exposure=TOWN.person_years)
    frame.to_stata(tmp_path / "town.dta", write_index=False)
    rdata.write_rds(tmp_path / "town.rds", frame.astype({"age": "string"}))
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(ble.read(path).deaths, TOWN.deaths)
