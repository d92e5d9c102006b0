"""The options and the output that `estimate` and `compare` share."""

import shlex
import sys
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from bayes_le.cli.groups import option
from bayes_le.cli.writing import Writing, count_unanswered, say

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
    method: Annotated[
        str | None,
        option(_PANEL, "NAME", "laplace (fast), nuts, or auto: laplace where its check passes."),
    ] = None
    sampler: Annotated[str | None, option(_PANEL, "NAME", "NUTS by nutpie or by pymc.")] = None
    draws: Annotated[int | None, option(_PANEL, "N", "Draws in each chain; else 1000.")] = None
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

    def options(self, writing: Writing) -> dict[str, Any]:
        """The keywords of `estimate` and `compare`."""
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        given |= {"seed": writing.seed, "level": writing.level, "progress": True}
        given["checkpoint"] = self.checkpoint or self._own_checkpoint(writing)
        return {k: v for k, v in given.items() if v is not None and k not in ("save", "report")}

    def deliver(self, result: Any, writing: Writing, table: Any = None) -> None:
        """Save the result first, since it cost the most; then show it."""
        from bayes_le.results import display

        if self.save is not None:
            say(f"Wrote {result.save(self.save)}", error=True)
        rows = result.to_frame()
        is_batch = hasattr(result, "by")
        if writing.to_terminal:
            say(display.headline(result) + "\n")
            shown = display.table(result) if table is None else table
            if is_batch:
                shown = shown.join(rows.filter(_NAMED_IN_A_TERMINAL))
                shown["status"] = shown.pop("status")
            writing.table(shown)
        else:
            writing.table(rows if table is None else table)
        if (own := self._own_checkpoint(writing)) is not None:
            own.unlink(missing_ok=True)
        assumed = [*display.abridged(result.assumptions), *display.provenance(result)]
        writing.remarks(assumed, display.abridged(result.warnings))
        if is_batch:
            missing = rows["e0" if "e0" in rows else "error"].isna()
            count_unanswered(rows["status"].tolist(), int(missing.sum()))
        writing.picture(result)
        if self.report is not None:
            from bayes_le.results.report import write_report

            seed = [] if writing.seed is not None else ["--seed", str(result.seed)]
            command = shlex.join(["bayes-le", *sys.argv[1:], *seed])
            say(f"Wrote {write_report(result, self.report, command=command)}", error=True)

    def _own_checkpoint(self, writing: Writing) -> Path | None:
        """Beside the output until that is written, so that a killed command resumes if rerun."""
        for path in (self.save, writing.output) if self.checkpoint is None else ():
            if path is None or str(path) == "-" or path.is_symlink():
                continue
            if path.is_file() or not path.exists():
                return path.with_name(f".{path.name}.checkpoint")
        return None
