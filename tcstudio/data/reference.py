"""The clean data that a run is measured against. No solver sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import Data, as_scene, known_entries


@dataclass(frozen=True, eq=False)
class Reference:
    """A whole array or, when `positions` is set, the values at those places in the flattened tensor."""

    values: np.ndarray
    data_range: float
    positions: np.ndarray | None = None

    @classmethod
    def checked(cls, reference: Data, shape: tuple[int, ...], scene: Scene | None) -> Reference:
        """A reference without a nominal range takes that of `scene`, or else its own max - min."""
        source = reference if isinstance(reference, Entries) else as_scene(reference, "the reference")
        known = known_entries(source, None, "the reference")
        if known.shape != shape:
            raise InputError(f"The reference has shape {known.shape}, but the data has shape {shape}.")
        nominal = [
            item.value_range for item in (source, scene) if isinstance(item, Scene) and item.value_range
        ]
        low, high = nominal[0] if nominal else (known.values.min(), known.values.max())
        data_range = float(high) - float(low) or 1.0
        if isinstance(source, Entries):
            return cls(known.values, data_range, known.positions)
        return cls(real_array(source.values, "the reference"), data_range)
