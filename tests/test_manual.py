"""Every example, and every snippet in the README and the manual, runs as it is printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def run(arguments, folder):
    """As a user who has installed the package, and has no reference data."""
    environment = {k: v for k, v in os.environ.items() if k != "BAYES_LE_DATA"}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    environment["MPLBACKEND"] = "Agg"
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_an_example_prints_an_answer_and_draws_it(example, tmp_path):
    assert re.search(r"\d\d\.\d", run([example], tmp_path))
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"python", "bash"} & dict(blocks(page)).keys()], ids=name
)
def test_a_pages_snippets_run_in_order(page, tmp_path):
    steps = [
        code if kind == "python" else f"subprocess.run(['bash', '-ec', {code!r}], check=True)"
        for kind, code in blocks(page)
        if kind in ("python", "bash")
    ]
    (tmp_path / "page.py").write_text("\n".join(["import subprocess", *steps]), encoding="utf-8")
    run(["page.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_targets_and_scripts_exist(page):
    """Installs and long studies cannot run inside a test: `.ci/run` runs the first kind."""
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link
    for target in re.findall(r"(?:^|`|\$ )make (\w+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), target
    for module in re.findall(r"python -m ((?:models|tests)[\w.]+)", text):
        assert (ROOT / f"{module.replace('.', '/')}.py").exists(), module
    for script in re.findall(r"python ((?:models|tests|docs|examples)/\S+\.py)", text):
        assert (ROOT / script).exists(), script
