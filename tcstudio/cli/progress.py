"""A run's progress: a bar in a terminal, and a line now and then in a log."""

from __future__ import annotations

import math
import shutil
import sys
import time

from tqdm import tqdm

from tcstudio.cli import console
from tcstudio.engine.snapshot import Snapshot

_SECONDS_BETWEEN_LINES = 10.0
_LAYOUT = "{percentage:3.0f}%|{bar:24}| {elapsed} {desc}"


class Progress:
    def __init__(self, quiet: bool) -> None:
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

    def update(self, snapshot: Snapshot) -> None:
        step, metrics = snapshot._step, snapshot.metrics
        parts = [f"iteration {snapshot.iteration}", step.phase]
        parts += [f"PSNR {metrics['psnr']:.2f} dB"] if "psnr" in metrics else []
        self.show(", ".join(filter(None, parts)), max(step.progress, self._bar.n))

    def show(self, status: str, share: float) -> None:
        self._bar.set_description_str(status, refresh=False)
        self._bar.update(min(share, 1.0) - self._bar.n)
        if self._logs and time.monotonic() - self._logged >= _SECONDS_BETWEEN_LINES:
            self._logged = time.monotonic()
            console.say(f"{share:.0%} {status}")

    def close(self) -> None:
        self._bar.close()
