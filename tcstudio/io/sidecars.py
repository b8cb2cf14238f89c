"""Files that belong to another, such as a mask or a world file beside a GeoTIFF."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from tcstudio.io.format import Format
from tcstudio.io.formats import envi, names_a_format, writer_for
from tcstudio.io.inputs import Input, identity


def without_sidecars(paths: Sequence[Path]) -> list[Path]:
    """The files that stand for themselves. Both files of an ENVI pair stay."""
    if all(map(names_a_format, paths)):
        return list(paths)
    formats = {path: writer_for(path) for path in paths if names_a_format(path)}
    attached = {file for path, format in formats.items() if format for file in format.sidecars(path)}
    return [path for path in paths if path not in attached]


def clear_outdated(
    writer: Format, paths: Sequence[Path], replaced: bool, spared: Sequence[Input]
) -> list[Path]:
    """Delete the sidecars of an earlier file at `paths`, as GDAL does, since they would override the new one.

    Returns those that had to stay because they may be another file's, unless that file is an input.
    """
    written = set(map(identity, paths))
    found = {file: path for path in paths for file in writer.sidecars(path) if identity(file) not in written}
    kept = []
    for file, path in found.items():
        if any(each.includes(file) for each in spared):
            continue
        named_after = any(file.name.lower().startswith(f"{each.name.lower()}.") for each in paths)
        # What ENVI finds beside a header may be the values of another cube.
        if named_after or (replaced and writer is not envi.ENVI and not _shares_its_stem(path)):
            try:
                file.unlink()
                continue
            except OSError:
                pass
        kept.append(file)
    return kept


def _shares_its_stem(path: Path) -> bool:
    """Whether another raster could own a sidecar such as scene.wld."""
    others = (other for other in path.parent.iterdir() if other.stem == path.stem and other.name != path.name)
    return any(writer_for(other) for other in others)
