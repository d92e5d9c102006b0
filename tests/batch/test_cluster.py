import os
import signal

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayes_le as ble
from bayes_le.batch import workers
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
AREAS = samples.areas(60)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="module")
def rows():
    return ble.estimate(AREAS, seed=1, workers=1).to_frame()


def test_an_address_gives_the_same_rows(client, rows):
    found = ble.estimate(AREAS, seed=1, scheduler=client.scheduler.address).to_frame()
    pd.testing.assert_frame_equal(found, rows, rtol=0, atol=0)


def test_a_worker_killed_midway_costs_nothing(client, rows, monkeypatch):
    victim, real, finished = min(client.run(os.getpid).values()), workers.run, []

    def run(*arguments):
        for chunk in real(*arguments):
            if not finished:
                os.kill(victim, signal.SIGKILL)
            finished.append(len(chunk))
            yield chunk

    monkeypatch.setattr(workers, "run", run)
    found = ble.estimate(AREAS, seed=1, scheduler=client).to_frame()
    pd.testing.assert_frame_equal(found, rows, rtol=0, atol=0)
    assert finished[0] < len(AREAS) / 2
    assert client.status == "running"


def test_workers_and_a_scheduler_exclude_each_other(client):
    with pytest.raises(ble.InputError, match="not both"):
        ble.estimate(AREAS, workers=2, scheduler=client)
