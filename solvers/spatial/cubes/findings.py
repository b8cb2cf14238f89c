"""What a run has found to be wrong with a cube, and the same in words."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

_MOST_NAMED = 6
_LINES = ("dead_columns", "striped_columns", "dead_rows", "striped_rows")


@dataclass(frozen=True, eq=False)
class Findings:
    """The faults of a cube. Places count from 0.

    Attributes
    ----------
    noise : ndarray, (bands,)
        The noise's standard deviation, as the root mean square over the band if it grows with the signal.
    dead_columns, striped_columns : ndarray of bool, (columns, bands)
        A stripe may cover only a part of its column.
    dead_rows, striped_rows : ndarray of bool, (rows, bands)
    stray : ndarray, (bands,)
        The fraction of the other observed entries that were stray.
    hopeless : ndarray of bool, (bands,)
        The bands with more noise than signal, or with most entries faulty, or with nothing to see.
    grows_with_signal : bool
        Whether the noise does, in most bands.
    pixels : int
        How many were examined.
    """

    noise: np.ndarray
    dead_columns: np.ndarray
    striped_columns: np.ndarray
    dead_rows: np.ndarray
    striped_rows: np.ndarray
    stray: np.ndarray
    hopeless: np.ndarray
    grows_with_signal: bool = False
    pixels: int = 0

    @classmethod
    def none(cls, shape: tuple[int, ...], noise: ArrayLike) -> Findings:
        """No fault but noise, in a cube of this shape."""
        rows, columns, bands = shape
        in_columns, in_rows = np.zeros((columns, bands), bool), np.zeros((rows, bands), bool)
        levels, hopeless = np.zeros(bands) + np.asarray(noise), np.zeros(bands, bool)
        return cls(levels, in_columns, in_columns, in_rows, in_rows, np.zeros(bands), hopeless)

    def joined(self, tile: Findings, rows: slice, columns: slice) -> Findings:
        """With the faults of one more tile, which lies there. A band is hopeless if it is in every tile."""
        lines = {name: getattr(self, name).copy() for name in _LINES}
        for name, flags in lines.items():
            flags[rows if name.endswith("rows") else columns] |= getattr(tile, name)
        pixels = self.pixels + tile.pixels
        return replace(
            self,
            **lines,
            stray=self.stray + (tile.stray - self.stray) * tile.pixels / max(pixels, 1),
            hopeless=tile.hopeless & (self.hopeless | (self.pixels == 0)) if tile.pixels else self.hopeless,
            grows_with_signal=self.grows_with_signal or tile.grows_with_signal,
            pixels=pixels,
        )

    def describe(self) -> str:
        sentences = [self._noise()]
        for name in _LINES:
            if (flags := getattr(self, name)).any():
                fault, lines = name.split("_")
                places, bands = flags.any(axis=1), flags.any(axis=0)
                which = _spell(lines, places)
                if places.mean() > 0.5:  # a list of nearly all of them would say nothing
                    which = f"a mean of {flags.sum() / bands.sum():.0f} {lines} a band"
                sentences.append(f"{fault.capitalize()}: {which}, in {_spell('bands', bands)}.")
        if (stray := self.stray.mean()) >= 5e-5:
            worst = int(self.stray.argmax())
            sentences.append(
                f"Stray values: {stray:.2%} of all, and {self.stray[worst]:.1%} of band {worst}."
            )
        if self.hopeless.any():
            sentences.append(
                f"Hopeless, being missing or mostly noise or faults, so inferred from the other bands: "
                f"{_spell('bands', self.hopeless)}."
            )
        return " ".join(sentences)

    def _noise(self) -> str:
        if not (noisy := np.flatnonzero(self.noise)).size:
            return "The data is taken to have no noise."
        low, high = (int(noisy[pick(self.noise[noisy])]) for pick in (np.argmin, np.argmax))
        span = f"runs from {self.noise[low]:.3g} in band {low} to {self.noise[high]:.3g} in band {high}"
        span = f"is {self.noise[low]:.3g}" if np.isclose(self.noise[low] / self.noise[high], 1) else span
        return f"The noise level {span}{', and grows with the signal' * self.grows_with_signal}."


def _spell(plural: str, flags: np.ndarray) -> str:
    """Such as "bands 3-5, 9 and 12 more"."""
    places = np.flatnonzero(flags)
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    names = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_NAMED]]
    if rest := sum(map(len, runs[_MOST_NAMED:])):
        names.append(f"{rest} more")
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"{plural if len(places) > 1 else plural[:-1]} {listed}"
