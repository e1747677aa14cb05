"""What MkDocs needs so that one Markdown text serves both the repository and the site."""

import html
import os
import posixpath
import re
import shlex
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
_OUTSIDE = re.compile(r"\]\((?:\.\./)+((?:examples|analysis|sweeps)/[^)]+)\)")
_HELP = re.compile(r"<!-- help: (.*) -->")
_CONSOLE = re.compile(r'<div( class="language-console highlight">(.*?))</div>', re.DOTALL)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The files of the repository to which a page links become downloads."""
    pages = files.documentation_pages()
    for name in sorted({name for page in pages for name in _OUTSIDE.findall(page.content_string)}):
        files.append(File.generated(config, name, content=(ROOT / name).read_bytes()))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    markdown = _OUTSIDE.sub(lambda link: f"]({_from(page, link[1])})", markdown)
    return _HELP.sub(lambda mark: _help_as_tables(mark[1]), markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Formulas become MathML, which needs no script, and a docstring's "docs/x.md" a link. Short
    code and long cells are marked for the style sheet."""

    def formula(match: re.Match[str]) -> str:
        display = "block" if match[1] == "div" else "inline"
        spaced = re.sub(r"\\(log|det)\b", r"\\,\\\1\\,", html.unescape(match[2]))
        return convert(spaced, display=display)

    def cell(match: re.Match[str]) -> str:
        return f'<td class="prose">{match[1]}</td>' if len(_text(match[1])) > 40 else match[0]

    def guide(match: re.Match[str]) -> str:
        title = (ROOT / match[0]).read_text("utf-8").partition("\n")[0].removeprefix("# ")
        return f'<a href="{_from(page, match[1])}.html">{html.escape(title)}</a>'

    content = _CONSOLE.sub(_with_its_commands, _FORMULA.sub(formula, content))
    content = re.sub(r"<code>(?=[^<]{1,24}</code>)", '<code class="word">', content)
    content = re.sub(r"<td>(.*)</td>", cell, content)
    return re.sub(r"(?<= )docs/([\w-]+)\.md", guide, content)


def _with_its_commands(block: re.Match[str]) -> str:
    """Its button copies those, and not the prompts or the output."""
    text = _text(block[2]).replace("\\\n", "")
    commands = "\n".join(re.findall(r"(?m)^\$ (.*)", text))
    return f'<div data-copy="{html.escape(commands)}"{block[1]}</div>'


def _text(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def _from(page: Page, target: str) -> str:
    return posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")


def _help_as_tables(command: str) -> str:
    """What it prints for --help: each titled block of two columns as a table."""
    words = [sys.executable, "-m", *shlex.split(command), "--help"]
    unwrapped = os.environ | {"COLUMNS": "1000", "NO_COLOR": "1"}
    text = subprocess.check_output(words, cwd=ROOT, env=unwrapped, encoding="utf-8")
    blocks = re.sub(r"\n {8,}", "  ", text).strip().split("\n\n")
    return "\n\n".join(map(_block, blocks))


def _block(text: str) -> str:
    title, *lines = text.splitlines()
    if title.startswith(("usage:", "  ", "examples:")):
        return "```text\n" + re.sub(r"(?m)^(usage: |examples:\n  |  )", "", text) + "\n```"
    if not title.endswith(":"):
        return re.sub(r"(?m)^(\w+): ", r"\n**\1:** ", _plain(text))
    rows = (line.strip().split("  ", 1) for line in lines if "--help" not in line)
    cells = [f"| `{name}` | {_plain(' '.join(meaning.split()))} |" for name, meaning in rows]
    return "\n".join([f"| {title[:-1].lower()} | meaning |", "|---|---|", *cells]) * bool(cells)


def _plain(text: str) -> str:
    return re.sub(r"([\[\]*_])", r"\\\1", html.escape(text, quote=False))
