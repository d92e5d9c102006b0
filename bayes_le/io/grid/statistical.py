"""The data files of Stata and R."""

import warnings
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd

from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet
from bayes_le.io.grid.workbooks import chosen_tabs, frame_sheet, read_as
from bayes_le.io.options import ReadOptions

# Before Stata 13 a file begins with its version, its byte order and a 1.
STATA = rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01"
R_DATA = rb"RD[ABX][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n"


def stata_sheet(name: str, file: IO[bytes]) -> Sheet:
    """A Stata file's variables, with their value labels and dates as Stata shows them."""
    with read_as(name, "a Stata file"), warnings.catch_warnings(action="ignore"):
        content = file.read()
        file.seek(0)
        with pd.read_stata(file, iterator=True) as reader:
            # The value labels come last, and pandas would do without those that were cut off.
            end = b"</stata_dta>" if content[:1] == b"<" else b"\0" * bool(reader.value_labels())
            if not content.rstrip().endswith(end):
                raise ValueError("it is cut short")
            for labels in reader.value_labels().values():
                # Values may share a label, which pandas refuses. Cells lose this padding again.
                seen: dict[str, int] = {}
                for value, label in labels.items():
                    seen[label] = seen.get(label, -1) + 1
                    labels[value] += " " * seen[label]
            frame = reader.read()
        if dated := list(frame.select_dtypes("datetime")):
            file.seek(0)
            # A year (%ty) is not its 1 January.
            for heading, raw in pd.read_stata(file, columns=dated, convert_dates=False).items():
                if (frame[heading].dt.year == raw)[raw.notna()].all():
                    frame[heading] = raw
    return frame_sheet(name, frame)


def r_sheets(name: str, file: IO[bytes], options: ReadOptions) -> Iterator[Sheet]:
    """The data frames in an rds or RData file, each as a sheet under its own name."""
    try:
        import rdata
    except ImportError:
        advice = "To read it, install the extra r (pip install rdata), or save it with write.csv."
        raise InputError(f"{name} is an R data file. {advice}") from None
    classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, "haven_labelled": _labelled}
    classes |= {"Date": _dates, "POSIXct": _times, "integer64": _long_integers}
    advice = " In R, save a data frame of plain columns alone, with saveRDS or write.csv."
    with read_as(name, "an R data file", advice), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(file.read())
        encoding = options.encoding or parsed.extra.encoding or "utf-8"
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(tab): one for tab, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise InputError(f"{name} holds no data frame. In R, make one with as.data.frame.")
    for tab in chosen_tabs(name, list(frames), options.sheet):
        yield frame_sheet(name, frames[tab], tab)


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    days = np.ma.filled(np.ma.asarray(days, float), np.nan)
    return np.floor(days).astype("datetime64[D]").astype("datetime64[s]")


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None).array


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A variable that haven took from Stata or SPSS, under its value labels."""
    labels = attributes["labels"].to_series() if "labels" in attributes else {}
    names = {value: label for label, value in labels.items()}
    return pd.array([names.get(value, value) for value in values.tolist()], object)


def _long_integers(bits: Any, attributes: Mapping[str, Any]) -> Any:
    values = bits.view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)
