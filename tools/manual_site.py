"""MkDocs hooks that make a site of the manual, whose pages stay plain Markdown.

The README becomes the home page, and the reference is drawn from the docstrings. Formulas become
MathML, which browsers typeset with no script or network.
"""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
# A link from the manual to a file elsewhere in the repository.
OUTSIDE = re.compile(r"\]\(\.\./([^)]+)\)")
# The title of each section of the reference, by the start of the path that defines its names.
SECTIONS = {
    "Models": ("_inputs.models", "_inputs.multi_asset", "_inputs.sde"),
    "Market data": ("_inputs.market", "_quotes.quotes"),
    "Schemes and estimators": ("_inputs.schemes", "_inputs.estimators"),
    "Payoffs": ("_inputs", "_tracing"),
    "Errors": ("_errors",),
    "Results": ("",),
}


def home_page() -> str:
    """Return the README with its links written as from the docs folder."""
    readme = (ROOT / "README.md").read_text()
    return re.sub(r"\]\((?!#|https?:)", "](../", readme).replace("](../docs/", "](")


def reference_page() -> str:
    package = griffe.load("twinpath", search_paths=[ROOT / "python"])
    sections: dict[str, list[str]] = {"Functions": [], **{title: [] for title in SECTIONS}}
    for name in sorted(map(str, package.exports), key=str.lower):
        member = package[name]
        place = member.canonical_path.removeprefix("twinpath.")
        title = next(title for title, starts in SECTIONS.items() if place.startswith(starts))
        sections["Functions" if member.is_function else title].append(f"::: twinpath.{name}")
    parts = (f"## {title}\n\n" + "\n\n".join(entries) for title, entries in sections.items())
    return "\n\n".join(["# API reference", *parts])


def carried(path: str) -> str:
    """Return where the site keeps a file of the repository. A browser shows it if it is text."""
    return f"files/{path}" + ("" if path.endswith((".ipynb", ".txt")) else ".txt")


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "index.md", content=home_page()))
    files.append(File.generated(config, "reference.md", content=reference_page()))
    pages = "".join(page.content_string for page in files.documentation_pages())
    for path in set(OUTSIDE.findall(pages)):
        files.append(File.generated(config, carried(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return OUTSIDE.sub(lambda link: f"]({carried(link[1])})", markdown)


def on_page_content(content: str, **_: Any) -> str:
    def typeset(formula: re.Match[str]) -> str:
        # A thin space sets a differential apart from its coefficient.
        latex = re.sub(r"(?<=[\w)}]) (?=d[tBWZ]\b)", r"\\,", html.unescape(formula[1]))
        return convert(latex)

    return re.sub(r'<span class="arithmatex">\\\((.*?)\\\)</span>', typeset, content)
