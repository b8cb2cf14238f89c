"""Files in, and files out in the same form.

A reader in `formats` describes a file as a `Stored` array. `load` turns that into a `Scene`: `layout` names
the axes, `window` crops and scales, and `missing` marks what is unknown. The scene remembers all of this
as its `Origin`, from which `save` builds the `Output` that a writer in `formats` takes.
"""

from tcstudio.io.info import FileInfo, inspect, working_copy
from tcstudio.io.loading import load, load_like
from tcstudio.io.saving import check_output, output_suffixes, save

__all__ = [
    "FileInfo",
    "check_output",
    "inspect",
    "load",
    "load_like",
    "output_suffixes",
    "save",
    "working_copy",
]
