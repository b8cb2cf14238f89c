"""Another quantity on a scene's grid, such as its standard error, in a form that can be saved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tcstudio.data.scene import Scene
from tcstudio.io.formats.netcdf_contents import Contents, Variable
from tcstudio.io.output import Origin, extent
from tcstudio.io.stored import Metadata

_KEPT_ATTRIBUTES = ("units", "coordinates", "grid_mapping")


def derived_scene(scene: Scene, quantity: str) -> Scene:
    """The values as floats with the scene's coordinates, and without its packing, range and colours."""
    return replace(
        scene,
        value_range=None,
        origin=scene.origin and _derived_origin(scene.origin, np.asarray(scene.values), quantity),
        labelled=scene.labelled and replace(scene.labelled, quantity=quantity),
    )


def _derived_origin(origin: Origin, values: np.ndarray, quantity: str) -> Origin:
    old, dtype = origin.meta, np.dtype(np.float32)
    name = origin.variable and f"{origin.variable}_{quantity.replace(' ', '_')}"
    meta = Metadata(
        nodata=np.nan,
        wavelength_units=old.wavelength_units,
        georeference=old.georeference,
        band_names=old.band_names,
    )
    if isinstance(old.details, Contents) and origin.variable and name:
        variables = dict(old.details.variables)
        data = variables.pop(origin.variable)
        attributes = {key: data.attributes[key] for key in _KEPT_ATTRIBUTES if key in data.attributes}
        attributes["long_name"] = f"{quantity} of {data.attributes.get('long_name', origin.variable)}"
        variables[name] = Variable(data.dimensions, dtype, {**attributes, "_FillValue": np.nan})
        meta = replace(meta, details=replace(old.details, variables=variables))
    return replace(origin, dtype=dtype, meta=meta, variable=name, extent=extent(values, True), members={})
