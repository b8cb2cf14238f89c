"""How one change of the settings bears on the others."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.data.scene import Scene
from tcstudio.io.samples import SAMPLES
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.model import FittedModel


def displaced_by(
    changes: Mapping[str, Any], given: Mapping[str, Any], choice: Settings, model: FittedModel | None
) -> dict[str, Any]:
    """Lambda and theta say directly what strength and shape say relatively, so the newer pair wins.

    `given` are the keywords so far and `choice` their checked form. `model` is that of the run in sight.
    """
    new = {name for name, value in changes.items() if value is not None}
    displaced: dict[str, Any] = {}
    if "penalty" in changes and changes["penalty"] != choice.penalty:
        displaced |= {"shape": None, "theta": None}
    if ("strength" in new and changes["strength"] != 1) or ("lam" in changes and "lam" not in new):
        displaced |= {"lam": None, "theta": None}
    if "shape" in new:
        displaced["theta"] = None
    if "lam" in new:
        displaced["strength"] = None
    if "theta" in new:
        displaced["shape"] = None
        if "lam" not in new | given.keys() and choice.method.takes("theta"):
            if model is None:
                raise InputError("theta goes with lam: give lam first, or make a run that finds it.")
            displaced |= {"lam": model.lam, "strength": None}
    return {name: value for name, value in displaced.items() if value is not None or name in given}


def tied_to(old: Scene, new: Scene, choice: Settings) -> list[str]:
    """The settings that belong to the old data, and mean nothing for the new.

    One file's cleaning must not change the sound pixels of the next.
    """
    if (old.name, old.values.shape) == (new.name, new.values.shape):
        return []
    names = ["leave_empty", "bounds", *(["noise"] if isinstance(choice.noise, tuple) else [])]
    if old.name != new.name and old.name not in SAMPLES and old.origin and new.origin:
        names += ["noise", "outliers", "uncertainty"]
    if old.values.ndim != new.values.ndim:
        names += [each.name for each in choice.method.options.values() if each.kind in ("modes", "object")]
    return names


def told_of(before: Damage, now: Damage, is_robust: bool) -> dict[str, Any]:
    """The changes that tell a method about the noise and the outliers of a new trial damage."""
    old, new = _errors(before), _errors(now)
    return {name: new[name] for name in new if new[name] != old[name] and (is_robust or name != "outliers")}


def _errors(damage: Damage) -> dict[str, Any]:
    return {
        "noise": "auto" if damage.band_noise else damage.noise or None,
        "outliers": bool(damage.outliers or damage.salt_and_pepper or damage.striping) or None,
    }
