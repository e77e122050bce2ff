"""MkDocs hooks that make a site of pages which were written to be read as plain files."""

import html
import logging
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
_LOG = logging.getLogger("mkdocs.hooks")
_SECTIONS = {
    "tutorials": "Tutorials",
    "how-to": "How-to guides",
    "reference": "Reference",
    "explanation": "Explanation",
    "envs": "Environments",
    "scenarios": "Scenarios",
}
_ROOT_PAGES = "CHANGELOG.md", "CONTRIBUTING.md"
_FENCE_OR_LINK = re.compile(r"^```.*?^```|\]\((?![a-z]+:)([^)#\s]+)", re.M | re.S)
_SUMMARY = re.compile(r"^### (\S+)\n\n<!-- (::: \S+) -->\n.*", re.M)
_MATH = re.compile(r'(<(span|div) class="arithmatex">)\s*\\[(\[](.*?)\\[)\]]\s*(</\2>)', re.S)


def _place(uri: str) -> str:
    """Where a page of the site stands in the repository."""
    return uri if uri in _ROOT_PAGES else f"docs/{uri}"


def _target(uri: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(_place(uri)), link))


def _uri(place: str) -> str:
    """A file outside docs/, such as an example, gets a page that shows it."""
    if place == "README.md":
        return "index.md"
    if place.startswith("docs/") or place in _ROOT_PAGES:
        return place.removeprefix("docs/")
    return f"files/{place.removeprefix('.')}.md"


def _targets(file: File) -> list[str]:
    return [_target(file.src_uri, link) for link in _FENCE_OR_LINK.findall(file.content_string) if link]


def _shown(place: str) -> str:
    path = ROOT / place
    if path.is_dir():
        body = "\n".join(f"- [{it.name}]({path.name}/{it.name}.md)" for it in _inside(path))
    else:
        body = f"````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````"
    return f"---\nsearch:\n  exclude: true\n---\n# `{place}`\n\n{body}\n"


def _inside(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.suffix in (".py", ".toml", ".yml", ".jinja"))


def _in_reading_order(files: Files) -> list[str]:
    """As index.md first links them, then the index of their own folder, and else by name."""
    pages = {file.src_uri: file for file in files.documentation_pages()}
    indexes = ["index.md", *(uri for uri in pages if uri.endswith("/index.md"))]
    linked = [_uri(place) for uri in indexes for place in _targets(pages[uri])]
    return [
        uri
        for uri in dict.fromkeys(["index.md", *linked, *sorted(pages, key=lambda uri: uri[:-3].lower())])
        if uri in pages
    ]


def _navigation(uris: list[str], folder: str = "") -> Iterator[Any]:
    names = dict.fromkeys(
        uri.removeprefix(folder).partition("/")[0] for uri in uris if uri.startswith(folder)
    )
    first = ["index.md", *_SECTIONS]
    for name in dict.fromkeys([*(name for name in first if name in names), *names]):
        if name.endswith(".md"):
            yield {"Home": name} if folder + name == "index.md" else folder + name
        else:
            yield {_SECTIONS.get(name, name.capitalize()): [*_navigation(uris, f"{folder}{name}/")]}


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "site.css", abs_src_path=str(Path(__file__).with_name("site.css"))))
    for name in _ROOT_PAGES:
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    config.nav = list(_navigation(_in_reading_order(files)))
    places = {place for file in files.documentation_pages() for place in _targets(file)}
    places = {place for place in places if _uri(place).startswith("files/") and (ROOT / place).exists()}
    places |= {f"{place}/{path.name}" for place in places for path in _inside(ROOT / place)}
    for place in sorted(places):
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _uri(place), content=_shown(place), inclusion=unlisted))
    return files


def _whole_docstring(summary: re.Match[str]) -> str:
    """It keeps the anchor that the heading has in the plain file."""
    name, directive = summary.groups()
    anchor = f'<a id="{name.lower().replace(".", "")}"></a>'
    return f"{anchor}\n\n{directive}\n    options: {{heading: {name}, toc_label: {name}}}"


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    uri = page.file.src_uri
    if uri.startswith("files/"):
        return markdown

    def repointed(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        return "](" + posixpath.relpath(_uri(_target(uri, match[1])), posixpath.dirname(uri) or ".")

    markdown = re.sub(r"\A<!--.*?-->\s*", "", markdown)  # MkDocs takes the title only from a first heading
    markdown = re.sub(r'^(```\w+ title=)([^"\s]+)', r'\1"\2"', markdown, flags=re.M)
    markdown = re.sub(r"^```console$", "```sh", markdown, flags=re.M)  # or they are greyed out as output
    return _FENCE_OR_LINK.sub(repointed, _SUMMARY.sub(_whole_docstring, markdown))


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Browsers draw MathML by themselves, so equations need no script and no network."""

    def drawn(match: re.Match[str]) -> str:
        mathml = convert(html.unescape(match[3]), display="block" if match[2] == "div" else "inline")
        for command in re.findall(r">(\\[a-zA-Z]+)<", mathml):
            _LOG.warning("%s: %s is not known in an equation", page.file.src_uri, command)
        spaced = re.sub(r"<mi>(?=[a-z]{2,}<)", '<mi class="function">', mathml)  # as TeX sets log and ln
        return match[1] + spaced + match[4]

    return _MATH.sub(drawn, content)
