import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.batch import tasks
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
AREAS = samples.areas(6)


@pytest.fixture(scope="module")
def rows():
    return ble.estimate(AREAS, seed=1, workers=1).to_frame()


@dataclass(frozen=True)
class Fatal(ble.models.LifeTable):
    """Kills the process that fits one area."""

    def _bind(self, population):
        if population.name == "002":
            os._exit(1)
        return super()._bind(population)


def test_neither_order_nor_workers_nor_company_changes_a_row(rows):
    backwards = ble.Populations(list(AREAS.values())[:0:-1])
    again = ble.estimate(backwards, seed=1, workers=2).to_frame()
    pd.testing.assert_frame_equal(
        again[::-1].set_index("area"), rows[1:].set_index("area"), rtol=0, atol=0
    )
    assert not ble.estimate(AREAS, seed=2).to_frame().e0.isin(rows.e0).any()


def test_a_rows_seed_gives_its_whole_fit(rows):
    alone = ble.estimate(AREAS["003"], seed=rows.seed[3]).to_frame()
    assert alone.e0_lower[0] == pytest.approx(rows.e0_lower[3], rel=1e-9)


def test_a_bad_population_costs_only_its_row(rows, tmp_path):
    frame = pd.concat([one.to_frame() for one in AREAS.values()], ignore_index=True)
    frame.loc[23, "deaths"] = -4
    batch = ble.load(ble.estimate(frame, seed=1).save(tmp_path / "batch.nc"))
    found = batch.to_frame()
    assert "-4" in found.status[1]
    assert np.isnan(found.e0[1])
    assert np.isnan(batch.draws()[:, 1]).all()
    np.testing.assert_allclose(found.e0.drop(1), rows.e0.drop(1))
    assert batch.status == "1 of 6 populations are not ok"


def test_a_population_that_kills_its_worker_costs_only_its_row(rows):
    found = ble.estimate(AREAS, Fatal(), seed=1, workers=2).to_frame()
    assert "worker process died" in found.status[2]
    assert found.e0.drop(2).tolist() == rows.e0.drop(2).tolist()


def test_each_population_gets_its_own_model_and_remarks():
    herd = samples.herd(labels={"area": "herd"})
    batch = ble.estimate(ble.Populations([AREAS["000"], herd]), seed=1)
    assert batch.to_frame().model.tolist() == ["life-table", "cohort"]
    assert any(sentence.startswith("herd: The deaths are") for sentence in batch.assumptions)


def test_another_level_comes_from_the_kept_draws():
    wide, narrow = (ble.estimate(AREAS, seed=1, level=level) for level in (0.95, 0.5))
    np.testing.assert_allclose(wide.to_frame(0.5).e0_lower, narrow.to_frame().e0_lower, atol=0.1)


def test_a_checkpoint_resumes_with_its_seed_and_only_for_the_same_work(tmp_path, monkeypatch):
    path, fitted, real = tmp_path / "work", [], tasks.Task.answer

    def answer(task):
        if len(fitted) == 4 and "interrupted" not in fitted:
            fitted.append("interrupted")
            raise KeyboardInterrupt
        fitted.append(task.population.name)
        return real(task)

    monkeypatch.setattr(tasks.Task, "answer", answer)
    with pytest.raises(KeyboardInterrupt):
        ble.estimate(AREAS, workers=1, checkpoint=path)
    resumed = ble.estimate(AREAS, workers=1, checkpoint=path)
    assert fitted[5:] == ["004", "005"]
    whole = ble.estimate(AREAS, workers=1, seed=resumed.seed)
    pd.testing.assert_frame_equal(resumed.to_frame(), whole.to_frame())
    assert resumed.posterior.equals(whole.posterior)
    assert resumed.assumptions == whole.assumptions

    changed = ble.Populations([AREAS["000"], samples.area(seed=9, labels={"area": "001"})])
    ble.estimate(changed, workers=1, checkpoint=path)
    ble.estimate(changed, ble.models.LifeTable(0.9), workers=1, checkpoint=path)
    assert fitted[13:] == ["001", "000", "001"]


def test_another_file_is_never_used_as_a_checkpoint(tmp_path):
    (tmp_path / "notes.txt").write_text("precious " * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE run (x)")
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        with pytest.raises(ble.InputError, match="as a checkpoint"):
            ble.estimate(AREAS, checkpoint=path)
        assert path.read_bytes() == before


def test_a_script_needs_no_main_guard_under_spawn(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, bayes_le as ble\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(ble.estimate(ble.example(), seed=1, workers=2).status)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.stdout == "ok\n", done.stderr


def test_a_naming_column_cannot_hide_a_result():
    with pytest.raises(ble.InputError, match="column status of its own"):
        ble.estimate(ble.Populations(samples.area(labels={"status": s}) for s in "ab"))
