import json
import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.cli import main
from bayes_le.views import plots
from bayes_le.views.boundaries import read_areas
from bayes_le.views.matching import match
from bayes_le.views.plots import draw
from bayes_le.views.report import pages
from tests import samples
from tests.views.sample_results import outlines


def collection(ids=None, **properties):
    rows = pd.DataFrame(properties, dtype=object).to_dict("records")
    found = outlines(rows)
    for at, (feature, own) in enumerate(zip(found["features"], rows, strict=True)):
        feature.update(properties=own, **{"id": ids[at]} if ids else {})
    return found


def matched(names, key=None, **properties):
    """The property, each outline's area, and the severities of what was said."""
    keys = pd.DataFrame(names if isinstance(names, dict) else {"area": names.split()})
    matching, said = match(read_areas(collection(**properties)), keys, key)
    areas = " ".join(name or "-" for name in matching.outlined)
    return matching.key, areas, [one.severity for one in said]


@pytest.mark.parametrize(
    ("names", "properties", "expected"),
    [
        ("1 2 3", {"OBJECTID": [1, 2, 3], "AREA": ["3", "1", "2"]}, ("AREA", "3 1 2", [])),
        ("1 2 3", {"rank": [2, 3, 1], "area": [3, 1, 2]}, ("area", "3 1 2", [])),
        # Row numbers find every area, and the true codes all but one.
        ("1 2 3 4", {"n": [1, 2, 3, 4], "area": [3, 1, 2, 9]}, ("area", "3 1 2 -", [])),
        ("1 2 3 4", {"n": [1, 2, 3, 4], "code": [1, 2, 3, 9]}, ("code", "1 2 3 -", ["note"])),
        ("1 2 3", {"FID": [2, 1, 3], "name": list("abc")}, ("FID", "2 1 3", ["warning"])),
        ("1 2 3", {"ids": [3, 1, 2], "name": list("abc")}, ("feature.id", "3 1 2", ["note"])),
        ("a b c", {"ids": list("cab"), "id": [1, 2, 3]}, ("feature.id", "c a b", ["note"])),
        ({"id": list("012")}, {"ids": list("012"), "id": [2, 0, 1]}, ("id", "2 0 1", [])),
        ("a b c", {"area": list("axy"), "english": list("abc")}, ("english", "a b c", ["note"])),
        ("12 15 31", {"area": [1.2, 1.5, 3.1], "k": [31, 12, 15]}, ("k", "31 12 15", ["note"])),
        ("01 02 10", {"area": ["1.0", 10.0, "002"]}, ("area", "01 10 02", [])),
        ("1.0 2.0 10", {"area": [10, "01", 2]}, ("area", "10 1.0 2.0", [])),
        ("01 1 Åre", {"area": ["1", "01", "ARE"]}, ("area", "1 01 Åre", [])),
        ("Åre Nan", {"area": ["Are", "Åre", np.nan]}, ("area", "- Åre -", [])),
        (
            {"code": list("123"), "area": list("abc")},
            {"FID": [1, 2, 3], "name": list("cab")},
            ("name", "c a b", ["note"]),
        ),
        ("a b", {"area": list("aba")}, ("area", "a b a", ["warning"])),
        (
            {"region": list("NNS"), "area": list("abc")},
            {"region": list("SNN"), "name": list("cab")},
            ("name", "c a b", ["note"]),
        ),
    ],
)
def test_outlines_find_their_own_areas(names, properties, expected):
    assert matched(names, **properties) == expected


@pytest.mark.parametrize(
    ("names", "properties", "answers"),
    [
        ("1 2 3", {"OBJECTID": [1, 2, 3], "LAD code": [3, 1, 2]}, ["LAD code", "OBJECTID"]),
        ("1 2 3 4", {"n": [1, 2, 3, 4], "code": [3, 1, 2, 9]}, ["code", "n"]),
        ("1 2 3 4", {"area": [2, 1, 3, 9], "new": [3, 1, 2, 4]}, ["new", "area"]),
        ("1 2 3", {"area": [2, 40, 50], "code": [3, 1, 2]}, ["code", "area"]),
        ({"id": list("012")}, {"ids": list("012"), "code": [2, 0, 1]}, ["code", "feature.id"]),
        ({"old": list("123"), "new": list("231")}, {"k": [3, 1, 2]}, ["old=k", "new=k"]),
    ],
)
def test_rivals_are_refused_with_options_that_settle_it(names, properties, answers):
    with pytest.raises(ble.InputError, match="in different ways") as refusal:
        matched(names, **properties)
    options = [shlex.split(line.partition(": ")[2]) for line in str(refusal.value).splitlines()[1:]]
    assert options == [["--geojson-key", answer] for answer in answers]
    for answer in answers:
        key, _, said = matched(names, answer, **properties)
        assert (key, said) == (answer.rpartition("=")[2], [])


def test_a_features_id_can_be_named():
    assert matched("1 2", "id", ids=[2, 1], area=[1, 2]) == ("feature.id", "2 1", [])


@pytest.mark.usefixtures("quiet")
def test_the_key_reaches_plots_and_reports_and_a_tie_stops_the_command_before_it_fits(
    tmp_path, monkeypatch, capsys
):
    def run(command):
        with pytest.raises(SystemExit) as stopped:
            main(command.split())
        return stopped.value.code, *capsys.readouterr()

    def colours(result, kind, narrow=False, **options):
        drawn.append(draw(result, kind, **options).axes[0].collections[0].get_array().tolist())
        raise ble.InputError("Drawing the rest would only take time.")

    monkeypatch.chdir(tmp_path)
    pd.concat(one.to_frame() for one in samples.areas(3).values()).to_csv("in.csv", index=False)
    (tmp_path / "map.json").write_text(json.dumps(collection(FID=[0, 1, 2], code=[2, 0, 1])))
    command = "estimate in.csv --seed 1 --save fit.nc --geojson map.json --plot m.png"
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert "--geojson-key code" in err

    drawn = []
    monkeypatch.setattr(plots, "draw", colours)
    monkeypatch.setattr(pages, "draw", colours)
    run(f"{command} --report r.html --geojson-key code")
    run("report fit.nc --geojson map.json --geojson-key code")
    batch = ble.load("fit.nc")
    with pytest.raises(ble.InputError, match="the rest"):
        batch.report("r.html", "map.json", key="code")
    assert drawn == [batch.to_frame().e0[[2, 0, 1]].tolist()] * 4
    caption = draw(batch, "map", geojson=collection(code=[2, 0, 1])).get_label()
    assert "matched with the map's property code" in caption
