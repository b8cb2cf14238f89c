"""`register_method` and `register_penalty`: a user's own code as entries of the registries."""

from __future__ import annotations

import inspect
import math
import re
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from types import UnionType
from typing import Any, Literal, TypeVar

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.methods.method import Method, PenaltyKind
from tcstudio.methods.registry import METHODS, PENALTIES, add_penalty
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.solvers.core.step import DenseEstimate, Step, Steps

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SUPPLIED = ("penalty", "noise", "outliers", "seed")
_RESERVED = ("scene", "method", "shape", "reference", "callback", "progress", "tile", "executor", "damage")
_KINDS: dict[Any, Any] = {bool: "bool", int: "int", float: "float", str: "text"}


def register_method(name: str, *, summary: str = "") -> Callable[[_Function], _Function]:
    """Add a method of your own to `recover`, the studio, recipes and the command line.

    The decorated function takes ``(values, observed)`` and yields an estimate for each iteration, or returns
    one. `values` is a copy of the data in its own shape and units, with NaN where `observed` is False.
    Its other keywords need defaults, and become options: an `int`, `float`, `bool`, `str` or `Literal` gets
    a control and a flag. If it has the keywords `penalty`, `noise`, `outliers` or `seed`, it is given the
    run's own. Without noise or outliers, the observed entries are put back into each estimate.

    Parameters
    ----------
    name : str
        Letters, digits, hyphens and underscores. Registering it again replaces the method.
    summary : str, optional
        One line for the pickers. By default the first line of the function's docstring.

    Returns
    -------
    callable
        A decorator, which returns the function unchanged.

    Examples
    --------
    >>> import numpy as np, tcstudio
    >>> @tcstudio.register_method("hard-impute", summary="Project on the matrices of one rank.")
    ... def hard_impute(values, observed, *, rank: int = 1, rounds: int = 50):
    ...     estimate = np.full_like(values, np.nanmean(values))
    ...     for _ in range(rounds):
    ...         u, s, vt = np.linalg.svd(np.where(observed, values, estimate), full_matrices=False)
    ...         estimate = (u[:, :rank] * s[:rank]) @ vt[:rank]
    ...         yield estimate
    >>> table = np.array([[1, 2, 3], [2, np.nan, 6], [3, 6, 9]])
    >>> round(float(tcstudio.recover(table, method="hard-impute").values[1, 1]), 2)
    4.0
    """
    _check_name(name, "register_method")

    def register(function: _Function) -> _Function:
        parameters = list(inspect.signature(function).parameters.values())
        if len(parameters) < 2 or parameters[1].kind >= inspect.Parameter.KEYWORD_ONLY:
            raise InputError(f"The method {name!r} must take (values, observed) as its first arguments.")
        keywords = {p.name: p for p in parameters[2:] if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        options = tuple(_option(name, function, p) for p in keywords.values() if p.name not in _SUPPLIED)
        penalties: tuple[str, ...] = ()
        if "penalty" in keywords:
            default = keywords["penalty"].default
            penalties = tuple(sorted(PENALTIES.entries, key=lambda other: other != default))
        METHODS.add(
            Method(
                name,
                summary or _first_line(function) or "A method of your own.",
                _Solver(name, function, tuple(key for key in _SUPPLIED if key in keywords)),
                penalties,
                options,
                copies=8,
                robust="outliers" in keywords,
                takes_entries=True,
                builds_tensor=True,
                fills_slices=True,
                scaled=False,
            )
        )
        return function

    return register


def register_penalty(name: str, penalty: Penalty, *, summary: str = "") -> None:
    """Add a penalty of your own to every method that takes one, in Python, the studio, recipes and the shell.

    Parameters
    ----------
    name : str
        Letters, digits, hyphens and underscores. Registering it again replaces the penalty.
    penalty : Penalty
        An object with `value`, `derivative` and `prox`. If it is a dataclass with a float field `shape`,
        that becomes the option `shape`.
    summary : str, optional
        One line for the pickers. By default the first line of the class's docstring.

    Returns
    -------
    None

    Examples
    --------
    >>> import numpy as np, tcstudio
    >>> class Rank:
    ...     def value(self, x): return (x > 0) * 1.0
    ...     def derivative(self, x): return np.zeros_like(x)
    ...     def prox(self, x, step): return np.where(x**2 > 2 * step, x, 0)
    >>> tcstudio.register_penalty("rank", Rank(), summary="Hard thresholding.")
    >>> table = np.where(np.eye(9), np.nan, np.outer(np.arange(9), np.arange(9)))
    >>> tcstudio.recover(table, method="nort", penalty="rank").settings["penalty"]
    'rank'
    """
    _check_name(name, "register_penalty")
    if isinstance(penalty, type) or not isinstance(penalty, Penalty):
        raise InputError(f"The penalty {name!r} must be an object with value, derivative and prox methods.")
    shape = None
    if is_dataclass(penalty) and isinstance(default := getattr(penalty, "shape", None), int | float):
        shape = Option("shape", "float", "The penalty's own parameter.", 0, math.inf, (), default, False)
    purpose = summary or _first_line(type(penalty)) or "A penalty of your own."
    add_penalty(PenaltyKind(name, purpose, partial(_named_penalty, name, penalty), shape))


@dataclass(frozen=True)
class _Solver:
    """Runs a user's function as a solver, and checks what it yields."""

    name: str
    function: Callable[..., Any]
    supplied: tuple[str, ...]

    def __call__(self, data: Observations, *, seed: int = 0, **options: Any) -> Steps:
        settings = {"noise": data.noise, "outliers": data.outliers, "seed": seed}
        options |= {key: value for key, value in settings.items() if key in self.supplied}
        values = np.where(data.observed, data.scatter(data.values), np.nan)
        spread, previous, count = float(data.values.std()) or 1.0, None, 0
        for count, given in enumerate(self._estimates(values, data.observed.copy(), options), 1):
            estimate = self._checked(given, data, count)
            change = math.nan if previous is None else float(np.sqrt(np.mean((estimate - previous) ** 2)))
            sparse = data.values - data.gather(estimate) if data.outliers else None
            yield Step(
                DenseEstimate(estimate), math.nan, change / spread, count / (count + 30), sparse=sparse
            )
            previous = estimate
        if not count:
            raise InputError(f"The method {self.name!r} gave no estimate: yield an array at least once.")
        return "finished"

    def _estimates(self, values: np.ndarray, observed: np.ndarray, options: dict[str, Any]) -> Iterator[Any]:
        with _blaming(f"The method {self.name!r}"):
            outcome = self.function(values, observed, **options)
            yield from outcome if isinstance(outcome, Iterator) else [outcome]

    def _checked(self, given: Any, data: Observations, iteration: int) -> np.ndarray:
        """A copy, since the function may go on to change its array."""
        estimate, fault = None, f"{type(given).__name__}, not an array of real numbers"
        with suppress(ValueError):
            estimate = np.asarray(given)
        if estimate is not None and estimate.dtype.kind in "biuf":
            if estimate.shape != data.shape:
                fault = f"an array of shape {estimate.shape}, but the data has shape {data.shape}"
            elif not np.isfinite(estimate).all():
                fault = "NaN or infinite values; note that `values` is NaN where `observed` is False"
            else:
                return estimate.astype(data.values.dtype, order="C")
        raise InputError(f"At iteration {iteration} the method {self.name!r} gave {fault}.")


@dataclass(frozen=True, eq=False)
class _NamedPenalty:
    """A user's penalty whose faults are reported under its name."""

    name: str
    penalty: Penalty

    def value(self, x: np.ndarray) -> np.ndarray:
        return self._call("value", x)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return self._call("derivative", x)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return self._call("prox", x, step)

    def _call(self, method: str, x: np.ndarray, *arguments: float) -> np.ndarray:
        with _blaming(f"The penalty {self.name!r}"):
            outcome = np.asarray(getattr(self.penalty, method)(x, *arguments))
            if outcome.shape != np.shape(x):
                raise ValueError(
                    f"{method} gave shape {outcome.shape} for an argument of shape {np.shape(x)}"
                )
            if np.isnan(outcome).any() and np.isfinite(x).all():
                raise ValueError(f"{method} gave NaN")
        return outcome


def _named_penalty(name: str, penalty: Any, shape: float | None = None) -> Penalty:
    return _NamedPenalty(name, penalty if shape is None else replace(penalty, shape=shape))


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"{culprit} failed with {type(error).__name__}: {error}") from error


def _option(method: str, function: Callable[..., Any], parameter: inspect.Parameter) -> Option:
    """The option for one keyword, by its annotation or else by the type of its default."""
    name, default = parameter.name, parameter.default
    if name in _RESERVED:
        raise InputError(f"The method {method!r} cannot have an option called {name!r}: rename it.")
    if default is parameter.empty:
        raise InputError(f"The option {name!r} of the method {method!r} needs a default.")
    hint = type(default) if parameter.annotation is parameter.empty else parameter.annotation
    if isinstance(hint, str):
        hint = type(default)
        with suppress(NameError, TypeError):
            hint = typing.get_type_hints(function)[name]
    if typing.get_origin(hint) in (typing.Union, UnionType):
        hint = next(each for each in typing.get_args(hint) if each is not type(None))
    kind, choices = _KINDS.get(hint, "object"), ()
    if typing.get_origin(hint) is Literal:
        words = typing.get_args(hint)
        kind, choices = ("choice", words) if isinstance(words[0], str) else (_KINDS[type(words[0])], ())
    return Option(name, kind, f"An option of {method}.", choices=choices, default=default, advanced=False)


def _check_name(name: object, caller: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]*", name):
        raise InputError(f"{caller} needs a name of letters, digits and hyphens first, not {name!r}.")


def _first_line(documented: object) -> str:
    return (documented.__doc__ or "").strip().partition("\n")[0]
