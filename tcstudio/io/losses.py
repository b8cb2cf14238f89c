"""What an input file holds that its output does not, in words for a warning."""

from __future__ import annotations

import numpy as np

from tcstudio.data.scene import Scene
from tcstudio.io.encoding import origin_of
from tcstudio.io.format import ARRAYS, Format
from tcstudio.io.output import Origin, Output

# Tags that say only how the pixels are laid out: size, orientation, resolution, and pointers to other tags.
_LAYOUT_TAGS = {256, 257, 274, 282, 283, 296, 531, 34665, 36864, 37121, 40960, 40961, 40962, 40963, 40965}
_EXIF_DIRECTORY = 34665


def left_out(scene: Scene, writer: Format, output: Output) -> list[str]:
    """What `writer` has no place for. A writer reports by itself what depends on the file at hand."""
    origin, meta = origin_of(scene), output.meta
    fields = {
        "georeference": ("the georeferencing", meta.georeference is not None),
        "wavelengths": ("the wavelengths", bool(meta.wavelengths)),
        "band_names": ("the band names", meta.band_names and any(meta.band_names)),
        "band_scaling": ("the bands' scale and offset", meta.band_scaling),
        "icc_profile": ("the colour profile", bool(meta.icc_profile)),
        "colour_space": ("the colour space", meta.colour_space and not meta.colour_space.is_plain),
        "exif": ("the EXIF data", meta.exif and _says_more_than_layout(meta.exif)),
        "frame_rate": ("the frame rate", bool(meta.frame_rate)),
        "timeline": ("the uneven frame times", meta.timeline and not meta.timeline.is_steady),
    }
    names = [name for field, (name, present) in fields.items() if present and field not in writer.carries]
    if meta.opacity is not None and not ("opacity" in writer.carries and meta.has_alpha):
        names.append("the transparency")
    if origin is None:
        return names
    shares_extras = origin.format == writer.name or (output.origin is not None and writer.family != ARRAYS)
    if writer.picture:
        names += _lost_depth(scene, origin, output.values.dtype)
    return names if shares_extras else [*names, *meta.extras]


def _lost_depth(scene: Scene, origin: Origin, written: np.dtype) -> list[str]:
    bits = 8 * written.itemsize
    if origin.dtype.kind == "f" or origin.meta.gain:
        return [f"the full precision (values are rounded to {bits} bits)"]
    black, white = scene.value_range or (0, 0)  # other whole numbers are saved only if they fit
    depth = int(white - black).bit_length()
    return [f"the bit depth ({depth} bits become {bits})"] if depth > bits else []


def _says_more_than_layout(exif: bytes) -> bool:
    from PIL import Image

    tags = Image.Exif()
    try:
        tags.load(exif)
        return bool({*tags, *tags.get_ifd(_EXIF_DIRECTORY)} - _LAYOUT_TAGS)
    except Exception:  # Pillow fails in many ways on a block that other programs may still read
        return True
