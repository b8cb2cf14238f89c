"""Work the page's widgets from Python, without a browser."""

import json

import panel as pn
import pytest

from tcstudio import Studio
from tcstudio.ui.file_buttons import FileButton
from tcstudio.ui.pictures import PictureViewer
from tcstudio.ui.shell import Shell


def find(layout, kind, label=None):
    """The visible Panel objects of a kind on a page or in a view."""
    if isinstance(layout, Studio):
        layout = layout.__panel__()
    if layout is None or not layout.visible:
        return []
    is_shell = isinstance(layout, Shell)
    children = (layout.header, layout.sidebar, layout.main) if is_shell else getattr(layout, "objects", ())
    found = [layout] if isinstance(layout, kind) and label in (None, getattr(layout, "name", "")) else []
    return found + [each for child in children for each in find(child, kind, label)]


def do(studio, label, value=None):
    """Work a widget as the browser does."""
    (widget,) = find(studio, pn.widgets.Widget, label)
    if isinstance(widget, pn.widgets.Button):
        widget.clicks += 1
    else:
        widget.value = value


def run(studio):
    do(studio, "Run")
    return studio.wait(600)


def described(layout, kind):
    (component,) = find(layout, kind)
    return json.loads(component.described, parse_constant=pytest.fail)  # a browser refuses NaN and Infinity


def draw(layout):
    stage = described(layout, PictureViewer)["stage"]
    camera = {"frame": 0, "bands": stage["colourBands"], "window": [0, 0, stage["columns"], stage["rows"]]}
    look = {"stage": stage["key"], "held": [], "scale": 1, **camera}
    return [pane["title"] for pane in find(layout, PictureViewer)[0].answer({"look": look})]


def fetched(studio, folder):
    """The file that Download gives."""
    (button,) = (each for each in find(studio, FileButton) if each.label == "Download")
    button.answer({"begin": True})
    while not (piece := button.answer({"fetch": 0})):
        pass
    (folder / piece["name"]).write_bytes(piece["data"])
    return folder / piece["name"]
