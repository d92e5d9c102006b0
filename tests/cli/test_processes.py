"""What only a whole process shows: its imports, its death, and its home."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest

import bayes_le as ble
from bayes_le.io import example_path
from tests import samples

COMMAND = [sys.executable, "-m", "bayes_le"]


@pytest.mark.parametrize("arguments", ["--help", "life-table", "rao-carey", "compare"])
def test_slow_libraries_are_imported_only_when_needed(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], arguments, example_path()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "bayes_le.cli.app" in imported
    assert not imported & {"pymc", "pytensor", "nutpie", "arviz", "arviz_stats", "matplotlib"}
    assert not [name for name in imported if name.startswith(("scipy.stats", "scipy.optimize"))]


def finished(checkpoint):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"{checkpoint.as_uri()}?mode=ro", uri=True)) as database,
    ):
        return database.execute("SELECT count(*) FROM answers").fetchone()[0]
    return 0


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def assert_all_end(processes):
    deadline = time.monotonic() + 60
    while (left := list(filter(is_running, processes))) and time.monotonic() < deadline:
        time.sleep(0.02)
    for process in left:
        process.kill()
    assert not left


def test_a_worker_ends_with_a_parent_that_was_killed_while_it_started():
    # Such a worker never sees its parent's id change, as no worker does on Windows.
    code = (
        "import time\n"
        "from bayes_le.runs.workers import _processes\n"
        "with _processes(1) as (executor, _):\n"
        "    executor.submit(time.sleep, 600)\n"
        "    print(flush=True)\n"
        "    time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.kill()
    assert children
    assert_all_end(children)


def test_a_killed_command_leaves_no_worker_and_resumes(tmp_path):
    areas = samples.areas(200)
    pd.concat(one.to_frame() for one in areas.values()).to_csv(tmp_path / "in.csv", index=False)
    command = [*COMMAND, "estimate", "in.csv", "-o", "out.csv", "--seed", "1", "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path) as first:
        while first.poll() is None and not finished(tmp_path / ".out.csv.checkpoint"):
            time.sleep(0.02)
        children = psutil.Process(first.pid).children()
        first.kill()
    assert len(children) >= 2
    assert_all_end(children)
    assert first.returncode == -signal.SIGKILL
    assert not (tmp_path / "out.csv").exists()

    second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Resuming" in second.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"in.csv", "out.csv"}
    found = pd.read_csv(tmp_path / "out.csv")
    assert set(found.status) == {"ok"}
    first_few = ble.estimate(samples.areas(5), seed=1).to_frame()
    assert found.e0[:5].tolist() == pytest.approx(first_few.e0, rel=1e-9)


def test_two_processes_compile_at_once_without_a_home(tmp_path):
    # Nobody, not even root, can make a folder under a file.
    (tmp_path / "file").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTENSOR", "XDG", "NUMBA"))}
    environment = kept | {"HOME": str(tmp_path / "file/home"), "TMPDIR": str(tmp_path)}
    totals = "--population 1000 --births 10:20 --infant-deaths 1 --model rao-carey --exact"
    command = [*COMMAND, *f"estimate {totals} --method nuts --seed 1 --format csv".split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    both = [subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) for _ in range(2)]
    (first, errors), (second, more) = (process.communicate() for process in both)
    assert ",rao-carey,nuts,ok," in first, errors
    assert second == first, more
    assert list(tmp_path.glob("bayes_le-*/compiledir*"))


def test_a_saved_fit_opens_for_arviz_without_a_home(tmp_path):
    (tmp_path / "file").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith("XDG")}
    environment = kept | {"HOME": str(tmp_path / "file/home"), "TMPDIR": str(tmp_path)}
    saved = ble.estimate(samples.area(), seed=1, draws=200).save(tmp_path / "fit.nc")
    code = f"import bayes_le; print('e0' in bayes_le.load({str(saved)!r}).idata['posterior'])"
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.strip() == b"True", done.stderr
