"""What the formats that hold several arrays by name have in common."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tcstudio.io.output import WAVELENGTHS, Output
from tcstudio.io.stored import Stored
from tcstudio.io.wording import spell_names


@dataclass(frozen=True)
class Container:
    """The `details` of such a file. `others` names all that it holds besides the array that was read."""

    others: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    version: str = ""

    @classmethod
    def of(cls, output: Output, format: str) -> Container:
        """That of the input, if it had this format."""
        return output.meta.details if output.origin and output.origin.format == format else cls()


def with_container(
    stored: Stored, names: Iterable[str], extras: tuple[str, ...] = (), **details: Any
) -> Stored:
    """Note the arrays, of all those in `names`, that a new file would not get."""
    carried = (stored.variable, WAVELENGTHS if stored.meta.wavelengths else None)
    container = Container(tuple(name for name in names if name not in carried), **details)
    extras = (*spell_names("other array", container.others), *extras)
    return replace(stored, meta=replace(stored.meta, details=container, extras=extras))


def must_keep(output: Output, existing: Collection[str]) -> bool:
    """Whether the file that is replaced keeps its other contents. One array alone is simply replaced."""
    return bool(existing) and (output.in_place or len(set(existing) - {WAVELENGTHS}) > 1)


def arrays_to_write(output: Output, kept: Collection[str]) -> dict[str, np.ndarray]:
    """The result, and its wavelengths unless the file has its own."""
    own = output.in_place or WAVELENGTHS in kept
    return {output.variable: output.stored} if own else output.named_arrays


def left_behind(output: Output, format: str, kept: Collection[str]) -> list[str]:
    """The input's other arrays that the new file lacks, for the warning."""
    return list(
        spell_names("other array", (name for name in Container.of(output, format).others if name not in kept))
    )
