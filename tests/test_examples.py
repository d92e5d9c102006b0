"""The scripts in `examples/` run, and show what they say."""

import runpy

from docs.snippets import ROOT


def test_the_default_recovers_japan_from_an_imperfect_register(quiet):
    made = runpy.run_path(str(ROOT / "examples/imperfect_register.py"))
    for name, model in (("corrected", "life-table"), ("tested", "combined")):
        found = made[name].summary().loc["e0"]
        assert made[name].model == model
        assert found.lower < 83.26 < found.upper


def test_mixed_evidence_is_used_or_named(quiet):
    made = runpy.run_path(str(ROOT / "examples/mixed_evidence.py"))
    assert made["register"].years == 3
    assert {one.kind for one in made["fit"].warnings} == {"distant_survey", "unused"}
    found = made["fit"].summary().loc["e0"]
    assert found.lower < 83.26 < found.upper
