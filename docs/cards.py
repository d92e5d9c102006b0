"""A MkDocs hook that brings the model cards and the examples into the site, from outside docs/."""

import re

from mkdocs.structure.files import File, InclusionLevel
from snippets import ROOT, expand

OUTSIDE = ["models/*/README.md", "examples/*.*"]


def on_files(files, config):
    for path in sorted(path for pattern in OUTSIDE for path in ROOT.glob(pattern)):
        name, text = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
        files.append(File.generated(config, name, content=text, inclusion=InclusionLevel.INCLUDED))
    return files


def on_page_markdown(markdown, page, **context):
    """In the site, docs/ is the top folder, so links into it and out of it are a step shorter."""
    if page.file.generated_by:
        markdown = markdown.replace("../docs/", "../")
    else:
        markdown = re.sub(r"\]\(\.\./((?:\.\./)*(?:models|examples)/)", r"](\1", markdown)
    return expand(markdown)
