"""Directives that write a part of the manual from the registries and from the commands' own help."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from unittest import mock

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from tcstudio.cli import COMMANDS, parser_for
from tcstudio.io.samples import SAMPLES
from tcstudio.methods.registry import METHODS


def setup(app: Sphinx) -> dict[str, bool]:
    for name, lines in {"commands": _commands, "method-options": _options, "samples": _samples}.items():
        app.add_directive(name, _directive(lines))
    return {"parallel_read_safe": True}


def _directive(lines: Callable[[], Iterator[str]]) -> type[SphinxDirective]:
    class Generated(SphinxDirective):
        def run(self) -> list[nodes.Node]:
            return self.parse_text_to_nodes("\n".join(lines()), allow_section_headings=True)

    return Generated


def _commands() -> Iterator[str]:
    for name in "studio", *COMMANDS:
        with mock.patch.dict(os.environ, COLUMNS="96", NO_COLOR="1"):
            parser = parser_for(name)
            yield from (f"## `{parser.prog}`", "```text", parser.format_help(), "```")


def _options() -> Iterator[str]:
    for method in METHODS.values():
        yield from (f"## `{method.name}`", method.purpose, "")
        if method.penalties:
            yield f"Penalties, the default first: {', '.join(f'`{name}`' for name in method.penalties)}.\n"
        if method.options:
            yield from ("| option | default | meaning |", "|---|---|---|")
        for option in method.options.values():
            choices = f" One of {option.accepts}." if option.kind == "choice" else ""
            yield f"| `{option.name}` | `{option.default!r}` | {option.help}{choices} |"
        yield ""


def _samples() -> Iterator[str]:
    yield from ("| name | holds |", "|---|---|")
    yield from (f"| `{name}` | {description} |" for name, description in SAMPLES.items())
