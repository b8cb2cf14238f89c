"""The Share menu of the tabs that are not about one run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

from tcstudio.base.errors import InputError
from tcstudio.display.report import still_html
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import copy, download
from tcstudio.ui.session import is_served
from tcstudio.ui.view import Tab

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>tcstudio: {name}</title><link rel="icon" href="data:,">
<style>body {{ max-width: 1000px; margin: 32px auto; padding: 0 16px; font: 15px/1.5 system-ui, sans-serif }}
:is(th, td) {{ padding: 2px 8px; text-align: left }}</style>
{body}{link}
</html>
"""


def share_menu(tab: Tab, name: str, more: Sequence[Any] = (), linked: bool = False) -> pn.Row:
    """A link to the tab, the tab as one HTML file, and `more`. `linked` says that it follows links alone."""
    session, items = tab.session, widgets.column(visible=False)

    def has_address() -> bool:
        return is_served() and pn.state.location is not None and (linked or session.show_tab is not None)

    def link() -> str:
        if not (query := tab.query()) and not linked:
            raise InputError("A link can hold only a sample. For your own data, save the page instead.")
        view = "" if linked or query.startswith("lesson=") else f"&view={name}"
        assert pn.state.location is not None
        return f"{pn.state.location.href.partition('?')[0]}?{query}{view}"

    def page() -> Callable[[Path], Any]:
        address = (
            f'<p><a href="{escape(link())}">Open it in the studio</a>'
            if has_address() and tab.query()
            else ""
        )
        text = _PAGE.format(name=name, body=still_html(tab.still()), link=address)
        return partial(_write, f"{name}.html", text)

    def open_menu(is_open: bool) -> None:
        if not items.objects:
            help = "An address that opens this view with these settings."
            links = [copy(session, "Copy link", help, link, "item")] if has_address() else []
            help = "One HTML file with the text, the pictures and the charts as they are now."
            items.objects = [*links, download(session, "Save page", help, page, "item"), *more]
        items.visible = is_open

    opener = widgets.toggle("Share", "A link, and exports.", open_menu, "share", "opener")
    return widgets.row(opener, items, look="menu compact")


def _write(name: str, text: str, folder: Path) -> None:
    (folder / name).write_text(text, encoding="utf-8")
