"""A recipe as a Python script that uses only the public API."""

from __future__ import annotations

import base64
import json
import pprint
import textwrap
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.damage.strokes import painted
from tcstudio.experiment.recipe import Recipe
from tcstudio.experiment.scenario import Case
from tcstudio.experiment.stored_settings import has_mask, to_stored

_GIVEN = "# `scene` is the data that you passed to Studio."


def as_python(recipe: Recipe, case: Case) -> str:
    """A script that leaves the same recovery in `result`."""
    imports = "import tcstudio"
    if recipe.steering.changes or has_mask(recipe.settings):
        body = _by_replay(recipe)
    else:
        body = _by_recover(recipe, case)
        if recipe.strokes:
            imports = f"import base64\nimport zlib\n\nimport numpy as np\n\n{imports}"
    return "\n".join([imports, "", *body, "print(result)", ""])


def _by_replay(recipe: Recipe) -> list[str]:
    stored = pprint.pformat(json.loads(recipe.to_json()), width=100, sort_dicts=False, compact=True)
    given = recipe.source.sample is None and not recipe.source.files
    return [
        "# A recipe holds what keywords cannot: a mask, or options that were changed during the run.",
        f"recipe = {stored}",
        *([_GIVEN] if given else []),
        f"result = tcstudio.replay(recipe{', scene' if given else ''})",
    ]


def _by_recover(recipe: Recipe, case: Case) -> list[str]:
    source, arguments = recipe.source, ["scene"]
    if source.sample is not None:
        lines = [f"scene = tcstudio.sample({source.sample!r})"]
    elif source.files:
        mask = {"missing": _names(source.mask)} if source.mask else {}
        lines = [_call("scene = tcstudio.load", [repr(_names(source.files))], {**source.reading, **mask})]
    else:
        lines = [_GIVEN]
    if "bad" in source.reading and not source.files:
        lines.append(f"scene = tcstudio.mark_bad(scene, {source.reading['bad']!r})")
    if case.is_damaged_on_purpose:
        lines.append(f"damaged = tcstudio.{recipe.damage!r}.apply(scene)")
        arguments = ["damaged"]
    if recipe.strokes:
        lines += _paint(painted(recipe.strokes, case.scene.values.shape))
        arguments.append("observed=~painted")
    if case.truth is case.scene:
        arguments.append("reference=scene")
    if last := recipe.steering.stop_after:
        lines.append(
            f"\n\ndef stop(snapshot):\n    if snapshot.iteration == {last}:\n        raise StopIteration\n\n"
        )
        arguments.append("callback=stop")
    given = {name: value for name, value in to_stored(recipe.settings).items() if value is not None}
    return [*lines, _call("result = tcstudio.recover", arguments, given)]


def _paint(missing: np.ndarray) -> list[str]:
    packed = base64.b64encode(zlib.compress(np.packbits(missing).tobytes(), 9)).decode()
    return [
        "packed = (",
        *(f'    "{line}"' for line in textwrap.wrap(packed, 96)),
        ")",
        "bits = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8))",
        f"painted = bits[:{missing.size}].reshape{missing.shape} == 1",
    ]


def _names(paths: Sequence[Path]) -> str | list[str]:
    return paths[0].name if len(paths) == 1 else [path.name for path in paths]


def _call(start: str, arguments: list[str], keywords: Mapping[str, Any]) -> str:
    arguments = [*arguments, *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{start}({', '.join(arguments)})"
    return line if len(line) <= 100 else "".join([f"{start}(\n", *(f"    {a},\n" for a in arguments), ")"])
