"""Slow work says so while it is still running."""

import threading

import pytest

import bayes_le as ble
from bayes_le.inference import posterior, progress
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def said(monkeypatch):
    """What is reported, by fits that cannot finish until something has been."""
    lines, has_spoken, infer = [], threading.Event(), posterior._infer

    def say(line, **_):
        lines.append(line)
        has_spoken.set()

    def stuck(*arguments):
        assert has_spoken.wait(60)
        return infer(*arguments)

    monkeypatch.setattr(progress, "_FIRST", 0)
    monkeypatch.setattr(progress, "print", say, raising=False)
    monkeypatch.setattr(posterior, "_infer", stuck)
    return lines


def test_a_slow_fit_says_so(said):
    ble.estimate(samples.area(), seed=1, progress=True)
    assert said[0].startswith("Still computing the posterior after")


def test_a_batch_that_is_stuck_on_a_task_says_so(said):
    areas = ble.Populations(samples.area().replace(labels={"area": n}) for n in range(2))
    ble.estimate(areas, seed=1, workers=1, progress=True)
    assert said[0].startswith("0 of 2 populations done after")


@pytest.mark.parametrize(("first", "is_shown"), [(0, False), (600, True)])
def test_nothing_is_said_unasked_or_of_quick_work(monkeypatch, capsys, first, is_shown):
    monkeypatch.setattr(progress, "_FIRST", first)
    ble.estimate(samples.area(), seed=1, progress=is_shown)
    assert not capsys.readouterr().err
