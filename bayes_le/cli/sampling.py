"""The options and the output that `estimate` and `compare` share."""

import shlex
import sys
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from bayes_le.cli.groups import option
from bayes_le.cli.writing import Writing, attempted, count_unanswered, say, unwritten
from bayes_le.errors import InputError

_PANEL = "Computation"
_MANY = "Many populations"
_NAMED_IN_A_TERMINAL = ("model", "method", "reference")


@dataclass(frozen=True)
class Sampling:
    """How to compute, and what to keep."""

    save: Annotated[
        Path | None, option("Output", "FIT.nc", "Keep the draws, data, priors and seed.")
    ] = None
    report: Annotated[
        Path | None, option("Output", "OUT.html", "Write a report to show to others.")
    ] = None
    geojson: Annotated[
        Path | None,
        option("Output", "FILE", "The areas' outlines. --plot and --report then draw a map."),
    ] = None
    geojson_key: Annotated[
        str | None, option("Output", "NAME", "The outlines' property that names the areas.")
    ] = None
    method: Annotated[
        str | None,
        option(_PANEL, "NAME", "laplace (fast), nuts, or auto: laplace, then nuts if it may help."),
    ] = None
    sampler: Annotated[str | None, option(_PANEL, "NAME", "NUTS by nutpie or by pymc.")] = None
    draws: Annotated[
        int | None, option(_PANEL, "N", "Draws in each chain; else 1000. At most a million in all.")
    ] = None
    tune: Annotated[int | None, option(_PANEL, "N", "NUTS's warm-up steps; else 1000.")] = None
    chains: Annotated[int | None, option(_PANEL, "N", "Chains; else 4.")] = None
    target_accept: Annotated[
        float | None, option(_PANEL, "P", "Raise it from 0.9 if NUTS diverges.")
    ] = None
    workers: Annotated[int | None, option(_MANY, "N", "Processes; else one a core.")] = None
    scheduler: Annotated[
        str | None, option(_MANY, "ADDRESS", "Run on this Dask cluster; needs the dask extra.")
    ] = None
    checkpoint: Annotated[
        Path | None,
        option(_MANY, "FILE", "Keep finished work here, to resume. With -o, that is automatic."),
    ] = None

    def options(self, writing: Writing, data: Any, pool: str | None = None) -> dict[str, Any]:
        """The keywords of `estimate` and `compare`."""
        self._check_map(writing, data, pool)
        outputs = ("save", "report", "geojson", "geojson_key")
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in outputs}
        given |= {"seed": writing.seed, "level": writing.level, "progress": True}
        given["checkpoint"] = self.checkpoint or self._own_checkpoint(writing)
        return {k: v for k, v in given.items() if v is not None}

    def deliver(self, result: Any, writing: Writing, table: Any = None) -> None:
        """Save the result first, since it cost the most; then show it."""
        from bayes_le.views import text
        from bayes_le.views.overview import unbatched

        if self.save is not None:
            with attempted():
                say(f"Wrote {result.save(self.save)}", error=True)
        rows = result.to_frame()
        is_batch = hasattr(result, "by")
        if writing.to_terminal:
            say(text.headline(result) + "\n")
            whole = unbatched(result)
            shown = text.table(whole) if table is None else table
            if is_batch and whole is result and table is None:
                shown = shown.join(rows.filter(_NAMED_IN_A_TERMINAL))
                shown["status"] = shown.pop("status")
            writing.table(shown)
        else:
            writing.table(rows if table is None else table, result)
        assumed = [*text.abridged(result.assumptions), *text.provenance(result)]
        writing.remarks(assumed, text.abridged(result.warnings))
        if (own := self._own_checkpoint(writing)) is not None and not unwritten:
            own.unlink(missing_ok=True)
        if is_batch:
            missing = rows["e0" if "e0" in rows else "error"].isna()
            count_unanswered(rows["status"].tolist(), int(missing.sum()))
        writing.picture(result, self.geojson, self.geojson_key)
        if self.report is not None:
            from bayes_le.views.report import write_report

            seed = [] if writing.seed is not None else ["--seed", str(result.seed)]
            command = shlex.join(["bayes-le", *sys.argv[1:], *seed])
            with attempted():
                path = write_report(result, self.report, command, self.geojson, self.geojson_key)
                say(f"Wrote {path}", error=True)

    def _check_map(self, writing: Writing, data: Any, pool: str | None) -> None:
        """Refuse a map that cannot be drawn before any work is done."""
        if self.geojson is None:
            if self.geojson_key is not None:
                raise InputError("--geojson-key needs --geojson FILE, whose property it names.")
            return
        import pandas as pd

        from bayes_le.data import Populations
        from bayes_le.data.remarks import Note
        from bayes_le.results.naming_columns import column_at
        from bayes_le.views.boundaries import read_areas
        from bayes_le.views.matching import match
        from bayes_le.views.overview import year_column
        from bayes_le.views.plots.selection import area_columns

        if writing.plot is None and self.report is None:
            raise InputError("--geojson needs --plot or --report, in which to draw the map.")
        writing.check([self.geojson], self.save, self.report, self.checkpoint)
        areas = read_areas(self.geojson)
        if not isinstance(data, Populations):
            return
        keys = pd.DataFrame(list(data.order), columns=list(data.by))
        naming = area_columns(keys, year_column(keys), pool and data.by[column_at(data, pool)])
        for remark in match(areas, keys[naming], self.geojson_key)[1]:
            # A plot gives its own warnings.
            if isinstance(remark, Note) or writing.plot is None:
                say(remark, lead="" if isinstance(remark, Note) else "Warning: ", error=True)

    def _own_checkpoint(self, writing: Writing) -> Path | None:
        """Beside the output until that is written, so that a killed command resumes if rerun."""
        for path in (self.save, writing.output) if self.checkpoint is None else ():
            if path is None or str(path) == "-" or path.is_symlink():
                continue
            if path.is_file() or not path.exists():
                return path.with_name(f".{path.name}.checkpoint")
        return None
