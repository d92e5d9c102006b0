import ast
from pathlib import Path

import bayes_le

PACKAGE = Path(bayes_le.__file__).parent
LAYERS = "demography data deterministic priors models inference results fitting batch estimation"
RANK = {name: rank for rank, name in enumerate([*LAYERS.split(), "what_if", "cli"])}


def test_imports_point_one_way():
    against = set()
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer.startswith("_") or layer == "errors":
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bayes_le"):
                targets = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                against |= {(path.name, t) for t in targets if RANK.get(t, -1) > RANK[layer]}
    assert against == {("base.py", "estimation")}  # Model.fit, a shorthand for estimate
