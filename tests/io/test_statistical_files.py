"""Stata and R data files, and the other ways to compress a file."""

import bz2
import gzip
import io
import lzma
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bayes_le.errors import InputError
from bayes_le.io import limits
from bayes_le.io.grid.sources import sheets
from bayes_le.io.options import ReadOptions
from tests.io.tables import AGES, HEADINGS, ROWS, TIDY, assert_clean, parse

# Saved by R: the invented data frames `deaths`, `population` and `kinds`, and a text.
FRAMES = (Path(__file__).parent / "frames.rda").read_bytes()
TABLE = pd.DataFrame(ROWS, columns=HEADINGS)


def stata(frame, **options):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False, **options)
    return file.getvalue()


def cells(content, **options):
    return [sheet.head for sheet in sheets(io.BytesIO(content), ReadOptions(**options), [])]


@pytest.fixture
def rdata():
    return pytest.importorskip("rdata")


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_s_coded_ages_are_read_by_their_labels(version):
    coded = TABLE.assign(age=range(len(AGES)))
    content = stata(coded, version=version, value_labels={"age": dict(enumerate(AGES))})
    assert_clean(parse(content))
    with pytest.raises(InputError, match="not a Stata file that can be read"):
        parse(content[:-2])


def test_stata_s_years_dates_and_shared_labels():
    days = pd.to_datetime(["2019-01-01", "2020-01-01"])
    frame = pd.DataFrame({"year": days, "born": days, "why": [1, 2]})
    labels = {"why": {1: "other", 2: "other"}}
    content = stata(frame, convert_dates={"year": "ty", "born": "td"}, value_labels=labels)
    assert cells(content)[0][1:] == [
        ["2019", "2019-01-01", "other"],
        ["2020", "2020-01-01", "other"],
    ]


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_any_compression_holds_any_kind_of_file(packing, rdata, tmp_path):
    rdata.write_rds(tmp_path / "a.rds", TABLE.astype({"age": object}), compression=None)
    for content in (TIDY.encode(), stata(TABLE), (tmp_path / "a.rds").read_bytes()):
        assert_clean(parse(packing.compress(content)))
        with pytest.raises(InputError, match="cut short"):
            parse(packing.compress(content)[:-30])


@pytest.mark.usefixtures("rdata")
def test_r_s_data_frames_are_like_sheets():
    one = parse(FRAMES)
    assert one.ages.labels == ["0", "1-64", "65+"]
    assert_array_equal(
        [one.deaths, one.population], [[9, 356, float("nan")], [2100, 154700, 34700]]
    )
    assert cells(FRAMES, sheet="kinds") == [
        [["day", "time", "long"], ["1609-04-18", "2020-01-01", "30000000000"], ["", "", ""]]
    ]
    with pytest.raises(InputError, match="only deaths, population, kinds"):
        parse(FRAMES, sheet="title")


def test_r_files_that_cannot_be_read_say_why(rdata, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="not an R data file that can be read"):
        parse(lzma.decompress(FRAMES)[:-50])
    rdata.write_rds(tmp_path / "a.rds", TABLE["deaths"].to_numpy(float))
    with pytest.raises(InputError, match="holds no data frame"):
        parse((tmp_path / "a.rds").read_bytes())
    monkeypatch.setitem(limits.LIMITS, "bytes", len(FRAMES) + 1)
    with pytest.raises(InputError, match="bytes, which is the limit"):
        parse(FRAMES)


def test_without_the_extra_r_is_asked_for(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match="pip install rdata"):
        parse(FRAMES)
