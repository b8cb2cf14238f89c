"""A run's progress: a bar in a terminal or a notebook, and a line now and then in a log."""

from __future__ import annotations

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from html import escape

from tcstudio.base.loaded import is_in_notebook
from tcstudio.cli import console
from tcstudio.engine.snapshot import Iterate

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_UPDATES = 0.1
_LAYOUT = "{percentage:3.0f}%|{bar:24}| {elapsed} {desc}"


class Progress:
    def __init__(self, quiet: bool) -> None:
        from tqdm import tqdm

        self._done, self._status = 0.0, ""
        self._logs = not quiet and not sys.stderr.isatty()
        self._logged = -math.inf
        columns, rows = shutil.get_terminal_size()  # tqdm shows nothing in a terminal that reports no size
        self._bar = tqdm(
            total=1.0,
            bar_format=_LAYOUT,
            ncols=columns - 1,
            nrows=rows,
            miniters=0,
            leave=False,
            disable=quiet or self._logs,
        )

    def update(self, snapshot: Iterate) -> None:
        step, metrics = snapshot.step, snapshot.metrics
        parts = [f"{snapshot.plan.unit} {snapshot.iteration}", step.phase]
        parts += [f"PSNR {metrics['psnr']:.2f} dB"] if "psnr" in metrics else []
        self.show(", ".join(filter(None, parts)), max(step.progress, self._done))

    def finish(self) -> None:
        self._logged = -math.inf
        self.show(self._status, 1.0)

    def show(self, status: str, done: float) -> None:
        self._status, self._done = status, done
        self._bar.set_description_str(status, refresh=False)
        self._bar.update(min(done, 1.0) - self._bar.n)
        if self._logs and time.monotonic() - self._logged >= _SECONDS_BETWEEN_LINES:
            self._logged = time.monotonic()
            console.say(f"{done:.0%} {status}")

    def close(self) -> None:
        self._bar.close()


class _NotebookProgress(Progress):
    """The same bar as an HTML element, which needs no widget extension."""

    def __init__(self) -> None:
        from IPython.display import display

        self._shown, self._done, self._status = -math.inf, 0.0, "starting"
        self._handle = display(self._html(), raw=True, display_id=True)

    def show(self, status: str, done: float) -> None:
        self._status, self._done = status, done
        if time.monotonic() - self._shown >= _SECONDS_BETWEEN_UPDATES:
            self._shown = time.monotonic()
            self._handle.update(self._html(), raw=True)

    def close(self) -> None:
        self._handle.update(self._html(), raw=True)

    def _html(self) -> dict[str, str]:
        bar = f'<progress value="{self._done:.3f}" style="width: 16em"></progress> {escape(self._status)}'
        return {"text/html": bar, "text/plain": f"{self._done:.0%} {self._status}"}


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[Iterate], None]]:
    """The bar of `recover(progress=True)`, as a function that is called with each snapshot."""
    if not wanted:
        yield lambda snapshot: None
        return
    with closing(_NotebookProgress() if is_in_notebook() else Progress(quiet=False)) as bar:
        yield bar.update
        bar.finish()
