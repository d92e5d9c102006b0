"""What a user's editor knows of the results."""

from dataclasses import fields
from inspect import signature
from pathlib import Path

import pytest
from mypy import api as mypy

from bayes_le.api import CompareKeywords, compare, estimate
from bayes_le.inference.options import Options
from bayes_le.models.base import PoolKeywords

SCRIPT = """
from typing import assert_type

import bayes_le as ble

one, many, model = ble.example("Niger"), ble.example(), ble.models.LifeTable()
assert_type(ble.estimate(one, seed=1), ble.Fit)
assert_type(ble.estimate(one, "census"), ble.Fit)
assert_type(ble.estimate(many, model, workers=2), ble.Batch)
assert_type(ble.estimate("areas.csv", pool="area"), ble.Batch)
assert_type(ble.estimate("unknown.csv"), ble.Fit | ble.Batch)
assert_type(ble.compare(one, tolerance=2), ble.Comparison)
assert_type(ble.compare(many), ble.Batch)
assert_type(ble.compare(one, formula=lambda births: births), ble.Comparison)
assert_type(ble.compare(one, formula={"paper": ble.models.RaoCarey()}), ble.Batch)
assert_type(ble.example("thirty countries"), ble.Populations)
assert_type(model.fit(one), ble.Fit)
assert_type(model.fit(many), ble.Batch)
assert_type(model.fit("areas.csv", pool="area"), ble.Batch)
assert_type(ble.sensitivity(one).fit, ble.Fit)
assert_type(ble.load("fit.nc"), ble.Fit | ble.Comparison | ble.Batch)
ble.models.pooled.build(many, "area")
"""
# Other packages are left unread: only this one's types are in question, and it is much quicker.
SETTINGS = """
[mypy]
mypy_path = {root}
follow_imports = silent
no_site_packages = True
ignore_missing_imports = True
"""


def test_mypy_infers_each_kind_of_result(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "mypy.ini").write_text(SETTINGS.format(root=Path(__file__).parents[1]))
    options = [f"--config-file={tmp_path / 'mypy.ini'}", f"--cache-dir={tmp_path / 'cache'}"]
    out, err, status = mypy.run([*options, str(tmp_path / "script.py")])
    assert status == 0, out + err


@pytest.mark.parametrize(("call", "typed"), [(estimate, PoolKeywords), (compare, CompareKeywords)])
def test_the_overloads_list_every_keyword(call, typed):
    # Each overload names these itself.
    own = signature(call).parameters.keys() - {
        "data",
        "model",
        "pool",
        "cause",
        "formula",
        "options",
    }
    assert typed.__optional_keys__ == own | {field.name for field in fields(Options)}
