"""Every snippet in the README and the manual runs, and prints what its page shows."""

import re

import pytest

from docs import snippets
from docs.snippets import PAGES, ROOT

BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
SCRIPTS = sorted(ROOT.glob("examples/*.py"))


def name(path):
    return path.relative_to(ROOT).as_posix()


def runs_here(page):
    """A page that is the whole of an example is checked in test_examples.py, to run it once."""
    return snippets.has_snippets(page) and not any(snippets.is_page_of(page, s) for s in SCRIPTS)


def check_page(page, folder):
    """Run a page, hold it to what it shows, and return the names that it defines."""
    names = {}
    for output in snippets.run(page, folder, names):
        if not output.is_current:
            assert output.shown == output.printed, f"Run: python docs/snippets.py {name(page)}"
    if page.parent.name == "worked":
        assert all(any(folder.rglob(picture.name)) for picture in snippets.pictures(page))
    return names


@pytest.mark.filterwarnings("ignore::bayes_le.BayesLEWarning")
@pytest.mark.parametrize("page", list(filter(runs_here, PAGES)), ids=name)
def test_a_page_runs_and_shows_what_it_prints(page, tmp_path):
    check_page(page, tmp_path)


def test_stale_output_is_found_and_refreshed(tmp_path):
    page = tmp_path / "page.md"
    code = "```python\nprint('e0 is 71.26 in 2020\\nand more')\n```\n\n"
    cases = {
        "```text\ne0  is 71.28 in 2020\nand more\n```": True,
        "```text\ne0 is 71.3 in 2020\n...\n```": True,
        "<!-- within 5% -->\n```text\ne0 is 73.00 in 2020\n...\n```": True,
        "```text\ne0 is 71.29 in 2020\n...\n```": False,
        "```text\ne0 is 71.26 in 2021\n...\n```": False,
        "```text\ne0 was 71.26 in 2020\n...\n```": False,
        "```text\ne0 is 71.26 in 2020\n```": False,
    }
    page.write_text("".join(f"{code}{shown}\n\n" for shown in cases))
    assert [one.is_current for one in snippets.run(page, tmp_path)] == list(cases.values())
    snippets.refresh(page)
    assert [one.shown == one.printed for one in snippets.run(page, tmp_path)] == [True] * len(cases)
    page.write_text("```bash\nbayes-le life-table absent.csv\n```\n")
    with pytest.raises(RuntimeError, match="status 2"):
        snippets.run(page, tmp_path)


def test_a_block_stands_for_a_cell_of_an_example(tmp_path, monkeypatch):
    monkeypatch.setattr(snippets, "ROOT", tmp_path)
    (tmp_path / "examples").mkdir()
    script = '"""Above."""\n\n# %% One\nx = 2\n\n\n# %% Two: more\nprint(x, r"\\1")\n'
    (tmp_path / "examples/a.py").write_text(script)
    blocks = "```python\n# examples/a.py: One\n```\n\n```python\n# examples/a.py: Two: more\n```\n"
    assert snippets.expand(blocks) == '```python\nx = 2\n```\n\n```python\nprint(x, r"\\1")\n```\n'
    page = tmp_path / "page.md"
    page.write_text(f"{blocks}\n```text\nstale\n```\n")
    snippets.refresh(page)
    assert page.read_text() == f"{blocks}\n```text\n2 \\1\n```\n"
    assert snippets.is_page_of(page, tmp_path / "examples/a.py")
    page.write_text(blocks.replace("Two: more", "One"))
    assert not snippets.is_page_of(page, tmp_path / "examples/a.py")
    page.write_text(blocks.replace("One", "Three"))
    with pytest.raises(LookupError, match="no cell 'Three'"):
        snippets.run(page, tmp_path)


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
    for script in re.findall(r"python ((?:models|tests|docs)/\S+\.py)", text):
        assert (ROOT / script).exists(), script
    for script in re.findall(r"^# (examples/\S+\.py): ", text, re.MULTILINE):
        assert f"{script})" in text, f"The page shows a cell of {script}, and must link to it"
