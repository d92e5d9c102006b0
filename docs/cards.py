"""A MkDocs hook that brings the model cards, which live beside their scripts, into the site."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    for card in ROOT.glob("models/*/README.md"):
        text = card.read_text(encoding="utf-8").replace("](../../docs/", "](../../")
        files.append(File.generated(config, card.relative_to(ROOT).as_posix(), content=text))
    return files


def on_page_markdown(markdown, **context):
    return markdown.replace("](../models/", "](models/")
