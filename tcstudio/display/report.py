"""A result as HTML that needs nothing else: for a notebook's output, and as a page to hand on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from tcstudio.display.panes import ErrorPane, Pane, finding_panes, recovery_title
from tcstudio.display.pictures import Tone, png_base64
from tcstudio.display.plots import INK, RUN_COLOURS, Plot
from tcstudio.display.progress import progress_plots
from tcstudio.display.svg import svg_url

if TYPE_CHECKING:
    from tcstudio.engine.result import Result

_SIDE = 512
_CELL = "margin: 0; flex: 0 1 230px; font-size: 13px"


def summary(result: Result) -> str:
    """One line, the pictures and the curves. Styles are inline, since notebooks strip style sheets."""
    last = result.snapshot
    plots = progress_plots(result.history, last, last.plan.reference is not None, RUN_COLOURS[0])
    quality = f", with PSNR {result.metrics['psnr']:.2f} dB" if "psnr" in result.metrics else ""
    end = f"{last.plan.unit} {last.iteration} ({result.stop_reason})"
    outcome = f"{result.settings['method']} ended at {end}{quality}."
    words = "".join(f"<p>{escape(text)}</p>" for text in (outcome, result.explanation) if text)
    return f"<div>{words}{_pictures(result)}{_row(_chart(plot) for plot in plots if plot.series)}</div>"


def page(result: Result, name: str, script: str) -> str:
    """A whole document, with the settings and the script that repeats the run."""
    plan = result.snapshot.plan
    facts = {"shape": plan.problem.shape, "missing entries": f"{plan.missing:,}", **result.settings}
    facts |= {
        "solver time": f"{result.snapshot.elapsed:.2f} s",
        **{k: f"{v:.5g}" for k, v in result.metrics.items()},
    }
    rows = "".join(f"<tr><th>{escape(k)}<td>{escape(str(v))}" for k, v in facts.items() if v is not None)
    notes = "".join(f"<p>{escape(note)}</p>" for note in (*result.scene.notes, *plan.warnings))
    repeat = f"<h2>Repeat it</h2><pre>{escape(script)}</pre>" if script else ""
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Recovery of {escape(name)}</title><link rel="icon" href="data:,">
<style>
:root {{ color-scheme: light dark }}
body {{ max-width: 980px; margin: 32px auto; padding: 0 16px; font: 15px/1.5 system-ui, sans-serif }}
th {{ padding-right: 24px; font-weight: 400; opacity: 0.7; text-align: left }}
pre {{ padding: 12px; overflow: auto; border-radius: 8px; background: #7d879620 }}
</style>
<h1>Recovery of {escape(name)}</h1>{summary(result)}{notes}
<h2>Settings and figures</h2><table>{rows}</table>{repeat}
</html>
"""


def result_panes(result: Result) -> tuple[list[Pane], Tone]:
    """The pictures of a result on gridded data, and the tones that they share."""
    last = result.snapshot
    damaged, reference = last.plan.problem.scene, last.plan.reference
    assert damaged is not None
    observed = np.asarray(last.plan.problem.values)
    settings = last.plan.settings
    panes = [Pane("Damaged", observed), Pane(recovery_title(settings), last)]
    panes += [pane for pane in finding_panes(settings, last, observed) if pane.subject is not None]
    if reference is not None and reference.positions is None:
        error = ErrorPane("Error", last, reference=reference.values)
        panes = [Pane("Original", reference.values), *panes, error]
    return panes, Tone(replace(damaged, values=last.values))


def _pictures(result: Result) -> str:
    return pictures_html(*result_panes(result)) if result.snapshot.plan.problem.is_gridded else ""


def pictures_html(panes: Iterable[Pane], tone: Tone) -> str:
    """A row of the panes that show something."""
    return _row(_picture(pane, tone) for pane in panes if pane.subject is not None)


def still_html(pieces: Sequence[str | Plot]) -> str:
    """The pieces of HTML, and under them the plots that show something."""
    plots = [piece for piece in pieces if isinstance(piece, Plot) and piece.series]
    return "".join(piece for piece in pieces if isinstance(piece, str)) + _row(map(_chart, plots))


def _picture(pane: Pane, tone: Tone) -> str:
    cut = tone.overview(_SIDE)
    smoothing = "pixelated" if len(cut.columns) < 200 else "auto"
    look = f"width: 100%; background: {INK}; image-rendering: {smoothing}"
    caption = " ".join(
        [pane.caption, f"{bar.low} to {bar.high}" if (bar := pane.colour_bar(cut, tone)) else ""]
    )
    url = f"data:image/png;base64,{png_base64(tone.upright(pane.pixels(cut, tone)))}"
    image = f'<img alt="{escape(pane.title)}" style="{look}" src="{url}">'
    words = f"<b>{escape(pane.title)}</b> {escape(caption)}"
    return f'<div style="{_CELL}">{words}<br>{image}<br>{escape(pane.label)}</div>'


def _chart(plot: Plot) -> str:
    legend = " ".join(
        f'<span style="color: {line.colour}">{escape(f"{line.name} {line.reading}")}</span>'
        for line in plot.series
    )
    image = f'<img alt="{escape(plot.title)}" style="width: 100%" src="{svg_url(plot, 230, 140)}">'
    return f'<div style="{_CELL}"><b>{escape(plot.title)}</b> by {plot.x_label}<br>{image}<br>{legend}</div>'


def _row(cells: Iterable[str]) -> str:
    return f'<div style="display: flex; flex-wrap: wrap; gap: 12px; margin: 12px 0">{"".join(cells)}</div>'
