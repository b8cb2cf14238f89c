"""The bundled samples. sample_data/CREDITS.md says who made them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io import generated, load, passers_by

SAMPLES = {
    "astronaut": "Colour portrait, 256 x 256",
    "coffee": "Colour still life with smooth china and wood grain, 256 x 384",
    "chelsea": "Colour photo of a cat, with fine fur, 256 x 385",
    "brick": "Regular grey texture, 256 x 256",
    "indian-pines": "Hyperspectral cube of farmland, 145 x 145 with 200 bands",
    "bunny": "Colour clip, 30 frames of 90 x 160",
    "low-rank": "Generated tensor of rank 5 in each mode, 64 x 64 x 32",
    "dusty": "The still life under dust and hairs, 256 x 384",
    "cloudy-sea": "Simulated sea temperature with clouds and land, 16 dates of 72 x 96",
    "passers-by": "Ladybirds before a fixed camera in drifting light, 48 frames of 128 x 192",
}
DAMAGED = ("dusty", "cloudy-sea", "passers-by")
"""The samples that bring their own damage, and so have no reference."""

_GENERATED: dict[str, Callable[[], Scene]] = {
    "low-rank": generated.low_rank,
    "dusty": lambda: generated.dusty(sample("coffee")),
    "cloudy-sea": generated.cloudy_sea,
    "passers-by": lambda: passers_by.scene(sample("coffee")),
}


def sample(name: str) -> Scene:
    """Return a bundled sample by name.

    Parameters
    ----------
    name : str
        The photos "astronaut", "coffee" and "chelsea", the grey texture "brick", the hyperspectral cube
        "indian-pines", the clip "bunny", or the generated tensor "low-rank", which are whole. Or data
        to repair: the photo "dusty", and "cloudy-sea", a simulated series of maps. Or
        "passers-by", a clip from a fixed camera.

    Returns
    -------
    Scene
        The sample in its own units.

    Examples
    --------
    >>> import tcstudio
    >>> tcstudio.sample("astronaut")
    Scene('astronaut', 256 rows x 256 columns x 3 bands, 0.0% missing)
    """
    if name not in SAMPLES:
        raise InputError(f"There is no sample called {name!r}: choose from {', '.join(SAMPLES)}.")
    if name in _GENERATED:
        return replace(_GENERATED[name](), name=name)
    return replace(load(next(_folder().glob(f"{name}.*"))), name=name, notes=())


def _folder() -> Path:
    """A wheel carries the samples inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"
