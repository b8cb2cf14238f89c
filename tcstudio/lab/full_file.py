"""The settings and the paint of a preview, applied to the whole of its file in the background."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from tcstudio.damage.strokes import painted
from tcstudio.data.scene import mode_names
from tcstudio.experiment.scenario import WINDOW, Case
from tcstudio.io.loading import Reading
from tcstudio.io.masks import Mask
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.io.window import Window
from tcstudio.lab.background_task import BackgroundTask
from tcstudio.methods.settings import Settings
from tcstudio.tiling import files

_TELLING_SHARE = 0.1


class _Stopped(BaseException):
    """Passes through the readers and writers, which would blame any Exception on the file."""


class FullFile(BackgroundTask):
    """Starts at once, and works in tiles from the file to one called `name` in a temporary folder.

    Given the `earlier` attempt, it goes on from that one's tiles if the data and the settings are the same.

    Attributes
    ----------
    progress : (str, float)
        What is going on, and the share of that which is done.
    seconds_left : float or None
        In that phase, at the pace that it has kept so far; None until that pace is known.
    folder : TemporaryDirectory
        Holds its tiles and its result.
    finished : Finished or None
    error : str or None
    """

    def __init__(
        self,
        case: Case,
        settings: Mapping[str, Any],
        name: str,
        *,
        session: object,
        executor: object = None,
        earlier: FullFile | None = None,
    ) -> None:
        self.case = case
        self.progress = ("opening the file", 0.0)
        self.seconds_left: float | None = None
        self._phase_began, self._first_share = time.monotonic(), 0.0
        self.finished: files.Finished | None = None
        self.folder: tempfile.TemporaryDirectory[str] = (
            earlier.folder
            if earlier and not earlier.finished
            else tempfile.TemporaryDirectory(prefix="tcstudio-", ignore_cleanup_errors=True)
        )
        work = partial(self._work, dict(settings), Path(self.folder.name, name), executor)
        super().__init__(work, session, "tcstudio-full", "use the command line with smaller tiles")

    def _work(self, settings: Mapping[str, Any], output: Path, executor: object) -> None:
        source = self.case.source
        keywords = {name: value for name, value in source.reading.items() if name not in WINDOW}
        with suppress(_Stopped), ExitStack() as resources:
            self._report(*self.progress)
            reading = Reading.begin(source.files, resources, missing=source.mask or None, **keywords)
            method = Settings.checked(settings, mode_names(len(reading.shape))).method
            grid = files.grid_for(reading, method, "auto", output)
            assert grid is not None
            self.finished = files.recover_file(
                _with_paint(reading, self.case),
                output,
                grid.sides,
                settings,
                overwrite=True,
                executor=executor,
                report=self._report,
            )

    def _report(self, phase: str, share: float) -> None:
        now = time.monotonic()
        if phase != self.progress[0]:
            self._phase_began, self._first_share = now, share
        if share - self._first_share >= _TELLING_SHARE:
            pace = (now - self._phase_began) / (share - self._first_share)
            self.seconds_left = pace * (1 - share)
        else:
            self.seconds_left = None
        self.progress = phase, share
        if not self.turn.wait():
            raise _Stopped


def _with_paint(reading: Reading, case: Case) -> Reading:
    """Each entry of the file follows the entry of the preview that stands for it.

    Paint for all frames or bands also covers those that the copy leaves out.
    """
    if not case.strokes:
        return reading
    copy: Window = case.scene.origin.window
    frames, rows, columns, bands = copy.shape
    whole = reading.window.shape
    # The extra frame and band get only the paint that is for all; the extra row and column get none.
    paint = painted(case.strokes, (frames + 1, rows, columns, bands + 1))
    paint = np.pad(paint, [(0, 0), (0, 1), (0, 1), (0, 0)])
    spans, places = (copy.frames, copy.rows, copy.columns, copy.bands), []
    for length, span, kept in zip(whole, spans, copy.shape, strict=True):
        place = np.full(length, -1)
        place[span] = (2 * np.arange(len(span)) + 1) * kept // (2 * len(span))
        places.append(place)

    def fetch(box: Box) -> np.ndarray:
        picks = (np.minimum(p[cut], n - 1) for p, cut, n in zip(places, box, paint.shape, strict=True))
        covered = paint[np.ix_(*picks)]
        return covered | reading.mask.missing[box] if reading.mask else covered

    missing = cast(np.ndarray, Piecewise(whole, np.dtype(bool), fetch))
    return replace(reading, mask=Mask(missing, False, ()))
