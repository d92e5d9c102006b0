"""Run as a script: what `outcomes` gives once every sentence in the package has been reworded."""

import ast
import json
import re
import sys
import tempfile
import warnings
from importlib.machinery import SourceFileLoader
from pathlib import Path
from unittest import mock

# A capital or a full stop tells a message from a list of headings; a backslash shows a pattern.
SENTENCE = re.compile(r"(?=.* [a-z])(?=[A-Z][a-z ]|.*[a-z}][.?](?: |$))[^\\|]*", re.DOTALL)

SAID = ("warnings", "assumptions")


class Rewording(ast.NodeTransformer):
    """Shifts each letter by the line's number, so that two copies of a sentence come to differ."""

    def visit_Expr(self, node):
        return node if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_JoinedStr(self, node):
        whole = "".join(k.value if isinstance(k, ast.Constant) else "{x}" for k in node.values)
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                part.value = self.visit(part.value)
            elif SENTENCE.fullmatch(whole):
                self.shift(part)
        return node

    def visit_Constant(self, node):
        is_sentence = isinstance(node.value, str) and SENTENCE.fullmatch(node.value)
        return self.shift(node) if is_sentence else node

    def shift(self, node):
        def shifted(found):
            return found[1] or chr(97 + (ord(found[0]) + node.lineno % 25 - 96) % 26)

        node.value = re.sub(r"(\{[^}]*\})|[a-z]", shifted, node.value)
        return node


def reword_on_import():
    usual = SourceFileLoader.get_code

    def get_code(loader, name):
        # The migration holds the sentences of past releases, which are no longer ours to reword.
        if not name.startswith("bayes_le") or name == "bayes_le.data.migration":
            return usual(loader, name)
        tree = Rewording().visit(ast.parse(loader.get_source(name)))
        return compile(tree, loader.path, "exec")

    SourceFileLoader.get_code = get_code


def cases():
    """Calls whose course once hung on a sentence, and one for each kind of verdict."""
    import numpy as np
    import pandas as pd

    import bayes_le as ble
    from tests import samples

    fast = {"seed": 1, "draws": 250, "chains": 2, "workers": 1}
    whole = ble.example("Niger")
    area = samples.area(2e6)
    table = pd.DataFrame({"age": area.ages.labels, "population": area.exposure})
    short = table.assign(deaths=area.deaths // 2)
    places = pd.concat(
        table.assign(place=k, year=y, deaths=area.deaths // share)
        for k, share in zip("ABCD", (1, 1, 2, 40), strict=True)
        for y in ("2010-2012", "2011-2013")
    )
    captives = pd.DataFrame({"months in captivity": np.random.default_rng(0).gamma(2, 4, 90)})
    qx = ble.life_table(area).qx
    saved = Path(tempfile.mkdtemp()) / "saved.nc"
    return {
        "captives": lambda: ble.estimate(ble.read(captives).replace(notes=()), **fast),
        "suspect": lambda: ble.estimate(short, **fast),
        "combined": lambda: ble.estimate(ble.read(short, under_five_mortality=0.008), **fast),
        "unused": lambda: ble.estimate(whole, "census", **fast),
        "replaced": lambda: ble.estimate(
            ble.read(short).replace(deaths=area.deaths, years=1, species="human"), **fast
        ),
        "batch": lambda: ble.estimate(places, **fast),
        "pool": lambda: ble.estimate(places[places.year == "2010-2012"], pool="place", **fast),
        "overlap": lambda: ble.estimate(places, **fast).change(),
        "comparison": lambda: ble.compare(whole, **fast),
        "comparisons": lambda: ble.load(ble.compare(places[:80], **fast).save(saved)),
        "old": lambda: ble.load(Path(__file__).parent / "released/format-1-comparisons-pymc5.nc"),
        "per thousand": lambda: ble.read(table[["age"]].assign(qx=1000 * qx)),
        "formula": lambda: ble.rao_carey(whole),
        "completeness": lambda: ble.completeness(
            short.drop(columns="population").assign(
                population_start=area.exposure, population_end=area.exposure
            )
        ),
    }


def outcomes():
    """By case: all that is not wording, and then the wording."""
    from bayes_le import InputError
    from bayes_le.views.report import pages

    facts, words = {}, {}
    for name, call in cases().items():
        try:
            with warnings.catch_warnings(action="ignore"):
                result = call()
        except InputError as error:
            facts[name] = [type(error).__name__, re.findall(r"--per \d+", str(error))]
            words[name] = [str(error)]
            continue
        frame = result if hasattr(result, "attrs") else result.to_frame()
        said = frame.attrs if frame is result else {k: getattr(result, k) for k in SAID}
        remarks = [one for key in SAID for one in said.get(key, ())]
        facts[name] = {
            "numbers": frame.select_dtypes("number").round(6).to_csv(),
            "models": frame.filter(["model", "reference", "method"]).to_csv(),
            "ok": (frame.filter(["status"]) == "ok").to_csv(),
            "remarks": [[one.kind, one.severity] for one in remarks],
        }
        if frame is not result:
            with mock.patch.object(pages, "picture"):  # they are slow, and decide nothing
                verdict = pages.page_of(result).verdict
            facts[name]["verdict"] = [verdict.grade, len(verdict.reasons)]
        words[name] = list(map(str, remarks))
    return {"facts": facts, "words": words}


if __name__ == "__main__":
    reword_on_import()
    json.dump(outcomes(), sys.stdout)
