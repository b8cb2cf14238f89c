"""The studio's public parameters, and how they are kept equal to its workspace."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import param
from param.parameterized import Watcher, batch_call_watchers, resolve_ref, resolve_value

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.lab.opening import case_of
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.registry import METHODS
from tcstudio.ui.session import Session

INPUTS = (
    "scene",
    "damage",
    "method",
    "penalty",
    "strength",
    "shape",
    "lam",
    "theta",
    "noise",
    "outliers",
    "leave_empty",
    "uncertainty",
)
OUTPUTS = ("snapshot", "result", "running")


class _Linked:
    """A parameter whose value the workspace checks and takes over before it is stored."""

    __slots__ = ()
    name: Any

    def __set__(self, studio: Any, value: Any) -> None:
        link = getattr(studio, "link", None)
        with nullcontext() if link is None else link.lock:
            if link is None or link.is_publishing:
                super().__set__(studio, value)  # type: ignore[misc]
            else:
                link.assign(self.name, value)

    def _validate(self, value: Any) -> None:
        """What is allowed depends on the method and the data, so the workspace checks it."""


class Anything(_Linked, param.Parameter):
    __slots__ = ()


class Choice(_Linked, param.Selector):
    __slots__ = ()


class Number(_Linked, param.Number):
    __slots__ = ()


class Flag(_Linked, param.Boolean):
    __slots__ = ()


class Output(param.Parameter):
    """A read-only parameter. Reading it gives the present value, even before its watchers have been told."""

    __slots__ = ()

    def __get__(self, studio: Any, owner: Any = None) -> Any:
        link = getattr(studio, "link", None)
        return super().__get__(studio, owner) if link is None else link.outputs()[self.name]


class Link:
    """Carries assignments to the workspace, and every change of the workspace back to the parameters.

    A reference, such as a widget, is followed until a plain value is assigned in its place. Unlike the links
    that param makes, it outlasts changes made on the page.
    """

    def __init__(
        self, owner: param.Parameterized, session: Session, outputs: Callable[[], dict[str, Any]]
    ) -> None:
        self.outputs, self.lock = outputs, session.lock
        self._owner, self._session = owner, session
        self._published: dict[str, Any] = {}
        self._references: dict[str, list[Watcher]] = {}
        self.is_publishing = False

    def assign(self, name: str, value: Any) -> None:
        """Raises InputError, and then changes nothing."""
        sources = resolve_ref(value)
        with self.lock:
            self._apply(name, resolve_value(value) if sources else value)
            self.follow(name, value)
            if name in self._published and self._published[name] is value:
                del self._published[name]  # so that `param.trigger` reaches the watchers
            self._session.refresh()

    def follow(self, name: str, reference: Any) -> None:
        """Drop the parameter's reference, and take up this one if it is one."""
        for watcher in self._references.pop(name, ()):
            watcher.inst.param.unwatch(watcher)

        def update(*events: Any) -> None:
            with self.lock:
                try:
                    self._apply(name, resolve_value(reference))
                    self._session.workspace.error = ""
                except InputError as error:
                    self._session.workspace.error = str(error)
                    raise
                finally:
                    self._session.refresh()

        self._references[name] = [
            each.owner.param.watch(update, each.name) for each in resolve_ref(reference)
        ]

    def publish(self) -> None:
        """Set the parameters that differ from the workspace. Their watchers run once all are set."""
        with self.lock:
            if self._session.is_closed:
                return
            workspace, before = self._session.workspace, self._published
            values = {**_inputs(workspace), **self.outputs()}
            self._published = values
            with batch_call_watchers(self._owner), self._publishing():
                self._offer("method", list(METHODS))
                self._offer("penalty", list(dict.fromkeys(workspace.choice.method.penalties)) or [None])
                for name, value in values.items():
                    if name not in before or not _is_same(before[name], value):
                        self._store(name, value)

    def close(self) -> None:
        for name in INPUTS:
            self.follow(name, None)
        with param.discard_events(self._owner), self._publishing():
            for name in "scene", "snapshot", "result":
                self._store(name, None)
        self._published = {}

    def _apply(self, name: str, value: Any) -> None:
        workspace = self._session.workspace
        if self._session.is_closed:
            raise InputError("This studio is closed.")
        if name in ("scene", "damage") and value is _inputs(workspace)[name]:
            return
        if name == "scene":
            workspace.show(case_of(value).but(damage=workspace.case.damage))
        elif name == "damage":
            workspace.damage(**vars(checked_damage(value) or Damage()))
        elif name == "method":
            workspace.use_method(value)
        else:
            workspace.change(**{name: value})

    def _store(self, name: str, value: Any) -> None:
        parameter = self._owner.param[name]
        if name not in OUTPUTS:
            setattr(self._owner, name, value)
            return
        parameter.constant = False
        try:
            setattr(self._owner, name, value)
        finally:
            parameter.constant = True

    def _offer(self, name: str, objects: list[Any]) -> None:
        if list(self._owner.param[name].objects) != objects:
            self._owner.param[name].objects = objects

    @contextmanager
    def _publishing(self) -> Iterator[None]:
        self.is_publishing = True
        try:
            yield
        finally:
            self.is_publishing = False


def checked_damage(damage: Any) -> Damage | None:
    if damage is not None and not isinstance(damage, Damage):
        raise InputError(f"damage must be a tcstudio.Damage, not {damage!r}.")
    return damage


def _inputs(workspace: Workspace) -> dict[str, Any]:
    case = workspace.case
    values = {"scene": case.scene, "damage": case.damage, "uncertainty": False, **workspace.choice.keywords()}
    return {name: values.get(name) for name in INPUTS}


def _is_same(one: Any, other: Any) -> bool:
    return one is other or (isinstance(one, str | float | int | tuple | Damage) and one == other)
