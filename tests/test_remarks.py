"""Facts are data, and sentences only tell of them."""

import copy
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.data.merging import said_once
from bayes_le.data.remarks import Conflict, Doubt, Note, from_json, to_json
from bayes_le.runs.checkpoint import Checkpoint
from bayes_le.runs.tasks import Answer
from tests import rewording, samples


def test_rewording_every_message_changes_no_number_model_status_or_verdict():
    command = [sys.executable, "-m", "tests.rewording"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert done.returncode == 0, done.stderr
    usual, reworded = rewording.outcomes(), json.loads(done.stdout)
    assert reworded["facts"] == usual["facts"]
    answers = [one for one in usual["facts"].values() if "verdict" in one]
    assert {one["verdict"][0] for one in answers} == {"good", "care", "stop"}
    for name in usual["words"].keys() - {"old"}:
        assert not set(usual["words"][name]) & set(reworded["words"][name]), name
        assert "'text'" not in str(usual["facts"][name]), f"{name} has a remark of no kind"


def test_a_remark_is_a_string_that_keeps_its_kind_wherever_it_goes():
    remark = Doubt("few", "Only {deaths:,.0f} deaths.", deaths=1200.0).about("{A}")
    assert remark == "{A}: Only 1,200 deaths."
    assert json.dumps([remark]) == '["{A}: Only 1,200 deaths."]'
    stored = from_json(to_json({"said": [remark]}))["said"][0]
    for other in (copy.deepcopy(remark), pickle.loads(pickle.dumps(remark)), stored):
        assert (other, other.kind, other.severity) == (remark, "few", "warning")
        assert other.values["deaths"] == 1200


@pytest.mark.usefixtures("quiet")
def test_a_users_own_sentences_and_the_facts_survive_saving(tmp_path):
    herd = samples.herd(since_capture=True, dates="2010-2012", conflicts=["Odd {braces}."])
    for data in (herd, ble.Populations([herd, herd.replace(radix=300)])):
        loaded = ble.load(ble.estimate(data, seed=1, workers=1).save(tmp_path / "saved.nc"))
        found = loaded.population if data is herd else loaded.populations["1"]
        assert found.replace(labels={}) == herd
        assert found.since_capture is True
        assert (loaded.warnings[0], loaded.warnings[0].severity) == ("Odd {braces}.", "conflict")


def test_remarks_of_one_kind_are_said_once_with_the_range_of_their_figures():
    def few(deaths, who="men"):
        return Doubt("few", "{deaths} deaths of {who}.", deaths=deaths, who=who)

    def span(lower):
        return Conflict("span", "From {lower} to 9.", lower=lower)

    remarks = [(name, few(n)) for name, n in zip("ABCDE", (9, 10, 2, 3, 3), strict=True)]
    remarks += [("F", few(1, "women")), ("A", span(1)), ("B", span(2))]
    remarks += [(name, Note("same", "Complete.")) for name in "ABCDEF"]
    merged = said_once(remarks, 6)
    assert merged == [
        "Complete.",
        "5 populations (A; B; C; and 2 more): 2 to 10 deaths of men.",
        "2 populations (A; B). For A: From 1 to 9.",
        "F: 1 deaths of women.",
    ]
    assert [one.severity for one in merged] == ["note", "warning", "conflict", "warning"]
    assert said_once([("A", few(1)), ("A", few(5))], 1) == [few(1), few(5)]


def test_a_checkpoint_of_bare_sentences_resumes_with_remarks(tmp_path):
    checkpoint = Checkpoint(tmp_path / "run.db", 1, insist=True)
    answer = Answer({"status": "ok"}, {"e0": np.ones(3)}, assumptions=["So."], warnings=["Odd."])
    checkpoint.keep([("task", answer)])
    found = checkpoint.find(["task"])[0]
    said = [(one, one.severity) for one in (*found.assumptions, *found.warnings)]
    assert said == [("So.", "note"), ("Odd.", "warning")]
