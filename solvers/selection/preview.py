"""Let a strength that is changed during the search for lambda act at once, without disturbing the search.

The search must run at its own level, or the lambda that it finds would depend on when the change came. So it
goes on unseen, while a second run at the new strength supplies the steps until the first has settled there.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial, wraps
from typing import Any, ParamSpec

from ..core.step import Step, Steps
from .request import WarmStart

Arguments = ParamSpec("Arguments")


def previews_strength(solver: Callable[Arguments, Steps]) -> Callable[Arguments, Steps]:
    """Decorate a solver that takes the keywords `strength` and `start`."""

    @wraps(solver)
    def solve(*arguments: Any, **keywords: Any) -> Steps:
        run: Callable[..., Steps] = partial(solver, *arguments, **keywords)
        start, strength = keywords.get("start"), keywords.get("strength", 1.0)
        if start is None or not isinstance(state := start.state, WarmStart) or state.search is None:
            return run()
        shown = state.preview or state
        # A restart at the same strength is for another setting, under which the old errors mean nothing.
        best = state.search.best if shown.search and shown.search.strength != strength else None
        search = replace(state.search, strength=strength, first_strength=strength, best=best)
        steps = run(start=replace(start, state=replace(state, search=search, preview=None)))
        is_pending = state.preview is not None or state.search.found is None
        if not is_pending or shown.search is None or shown.search.first_strength == strength:
            return steps
        shown = replace(shown, search=replace(shown.search, best=None))
        return _previewed(steps, run(start=replace(start, state=shown)))

    return solve


def _previewed(steps: Steps, previews: Steps) -> Steps:
    shown: Step | None = None
    with closing(steps), closing(previews):
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                yield step
                return end.value
            search = step.state.search
            if search.found is not None and step.state.level == search.strength * search.found.level:
                break
            shown = next(previews, shown) or step
            state = replace(step.state, preview=shown.state)
            yield replace(shown, progress=step.progress, phase=step.phase, state=state)
        previews.close()
        yield step
        return (yield from steps)
