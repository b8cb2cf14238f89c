"""The clean data that a run is measured against. No solver sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import observations_of


@dataclass(frozen=True, eq=False)
class Reference:
    """A whole array or, when `positions` is set, the values at those places in the flattened tensor."""

    values: np.ndarray
    data_range: float
    positions: np.ndarray | None = None

    @classmethod
    def of(cls, source: Scene | Entries, scene: Scene | None) -> Reference:
        """A reference without a nominal range takes that of `scene`, or else its own max - min."""
        known = observations_of(source, None, "the reference")
        nominal = [
            item.value_range for item in (source, scene) if isinstance(item, Scene) and item.value_range
        ]
        low, high = nominal[0] if nominal else (known.values.min(), known.values.max())
        data_range = float(high) - float(low) or 1.0
        if isinstance(source, Entries):
            return cls(known.values, data_range, known.positions)
        return cls(real_array(source.values, "the reference"), data_range)
