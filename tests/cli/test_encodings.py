import io
import json

import pandas as pd
import pytest

from bayes_le.cli import main
from bayes_le.cli.output import write_table
from tests import samples

FRAME = pd.DataFrame({"place": ["Łódź", "Oslo"], "e0": [75.5, 82.5]})


def redirected(monkeypatch, encoding):
    """Standard output as Windows makes it for a file: in a code page, with CR before each LF."""
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding, None, "\r\n"))
    return raw


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize("format", ["csv", "json"])
def test_printed_data_are_the_bytes_of_the_file(monkeypatch, tmp_path, encoding, format):
    write_table(FRAME, format, tmp_path / "file")
    raw = redirected(monkeypatch, encoding)
    write_table(FRAME, format)
    assert raw.getvalue() == (tmp_path / "file").read_bytes()
    text = raw.getvalue().decode("utf-8")
    if format == "csv":
        assert text == "place,e0\nŁódź,75.5\nOslo,82.5\n"
    else:
        assert json.loads(text) == FRAME.to_dict("records")


def test_a_stream_of_text_alone_takes_csv(monkeypatch):
    monkeypatch.setattr("sys.stdout", text := io.StringIO())
    write_table(FRAME, "csv")
    assert "Łódź,75.5" in text.getvalue()


@pytest.mark.parametrize(
    ("command", "shown"),
    [("read in.csv", "\\u0141\\xf3d\\u017a"), ("estimate --help-all", "counted \\xf7 true")],
)
def test_text_for_people_spells_out_what_the_code_page_lacks(monkeypatch, tmp_path, command, shown):
    monkeypatch.chdir(tmp_path)
    samples.area(labels={"place": "Łódź"}).to_frame().to_csv("in.csv", index=False)
    raw = redirected(monkeypatch, "cp1251")
    with pytest.raises(SystemExit) as stopped:
        main(command.split())
    assert stopped.value.code == 0
    assert shown in raw.getvalue().decode("cp1251")
