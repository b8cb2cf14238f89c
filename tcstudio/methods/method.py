"""What the registry knows about a method and about a penalty."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from tcstudio.base.options import Option
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.solvers.core.step import Steps

STRENGTH = Option(
    "strength",
    "float",
    "A multiple of the strength derived from the data; larger gives a lower rank. 'auto' tunes it.",
    1e-4,
    1e4,
    ("auto",),
    advanced=False,
)
MAX_ITER = Option("max_iter", "int", "The most iterations to run.", 1)


@dataclass(frozen=True)
class PenaltyKind:
    """A penalty by name: `build` makes it, from the value of the option `shape` if it has one."""

    name: str
    purpose: str
    build: Callable[..., Penalty]
    shape: Option | None = None


@dataclass(frozen=True)
class Method:
    """One way to recover a tensor.

    Attributes
    ----------
    solver : callable
        Takes the observations, the penalty if the method has any, and the options as keywords.
    penalties : tuple of str
        Those it accepts, the default first.
    declared : tuple of Option
        Its options; their defaults are the solver's.
    copies : float
        Its peak memory, in float32 copies of the whole tensor.
    bytes_per_gap : int
        The memory that it takes on top of `copies` for each missing pixel of one plane.
    robust : bool
        Whether it honours `outliers=True`.
    takes_entries : bool
        Whether it works on `Entries`, and on arrays whose axes are not those of a picture.
    builds_tensor : bool
        Whether it holds the whole tensor even when given `Entries`.
    fills_slices : bool
        Whether it can fill a row, column, band or frame in which nothing is observed.
    separates : bool
        Whether it splits a clip: its result is the background alone, with no observed entry put back.
    own_penalty : bool
        Whether a user's penalty object will do.
    scaled : bool
        Whether it is given values with a centre of 0 and a spread of 1, or else in the data's own units.
    """

    name: str
    purpose: str
    solver: Callable[..., Steps]
    penalties: tuple[str, ...]
    declared: tuple[Option, ...]
    copies: float
    seconds: float = 0
    bytes_per_gap: int = 0
    robust: bool = True
    takes_entries: bool = False
    builds_tensor: bool = False
    fills_slices: bool = False
    separates: bool = False
    own_penalty: bool = True
    scaled: bool = True

    @cached_property
    def options(self) -> dict[str, Option]:
        defaults = {name: each.default for name, each in inspect.signature(self.solver).parameters.items()}
        return {o.name: replace(o, default=defaults.get(o.name, o.default)) for o in self.declared}

    @property
    def needs_scene_axes(self) -> bool:
        """Whether it must know which axes are the frames, rows, columns and bands."""
        return self.scaled and "lam" not in self.options

    def takes(self, keyword: str) -> bool:
        """Whether the solver has this parameter."""
        return keyword in inspect.signature(self.solver).parameters
