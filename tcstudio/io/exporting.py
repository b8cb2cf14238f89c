"""Any scene as an xarray object."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from tcstudio.data.scene import Scene, mode_names
from tcstudio.io.encoding import origin_of
from tcstudio.io.formats.netcdf_contents import Contents
from tcstudio.io.saving import save_silently


def to_xarray(scene: Scene) -> Any:
    """What was given as xarray comes back so. A file gets the coordinates that netCDF would save."""
    import xarray as xr

    if scene.labelled:
        return scene.labelled.restore(scene.values)
    values, origin = np.asarray(scene.values), origin_of(scene)
    if origin is None:
        coordinates = {"wavelength": ("bands", list(scene.wavelengths))} if scene.wavelengths else {}
        return xr.DataArray(values, coordinates, mode_names(values.ndim))
    from_netcdf = isinstance(origin.meta.details, Contents)
    group, _, name = (origin.variable or "" if from_netcdf else "recovered").rpartition("/")
    with TemporaryDirectory(prefix="tcstudio-") as folder:
        named = replace(scene, origin=origin if from_netcdf else replace(origin, variable=name))
        (path,) = save_silently(named, Path(folder, "scene.nc")).files
        with xr.open_dataset(path, engine="netcdf4", group=group or None, decode_coords="all") as dataset:
            saved = dataset[name].load()
    saved.encoding.pop("source", None)
    if from_netcdf:
        return saved.copy(data=origin.layout.to_stored(values))
    return saved.transpose("time", "y", "x", "band", missing_dims="ignore").copy(data=values)
