"""Makes Bokeh remember the defaults that cannot change, so that a class can open a page together.

Bokeh copies and validates a property's default each time that it is read. That is over 40 % of the time that
a server takes to build one of our pages.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.models import Line

_CONSTANTS = (type(None), bool, int, float, str)


@cache
def remember_defaults() -> None:
    """For the rest of this process. A default that is themed, mutable or made by a function stays Bokeh's."""
    find_default = getattr(PropertyDescriptor, "instance_default", None)
    find_unstable = getattr(PropertyDescriptor, "has_unstable_default", None)
    if find_default is None or find_unstable is None:
        return
    defaults: dict[tuple[object, type], Any] = {}
    unstable: dict[tuple[object, type], bool] = {}

    def has_unstable_default(descriptor: Any, model: Any) -> bool:
        if (key := (descriptor, type(model))) not in unstable:
            unstable[key] = find_unstable(descriptor, model)
        return unstable[key]

    def instance_default(descriptor: Any, model: Any) -> Any:
        if descriptor.name in (model.themed_values() or ()):
            return find_default(descriptor, model)
        if (key := (descriptor, type(model))) in defaults:
            return defaults[key]
        value = find_default(descriptor, model)
        if type(value) in _CONSTANTS and not has_unstable_default(descriptor, model):
            defaults[key] = value
        return value

    for replacement in instance_default, has_unstable_default:
        setattr(PropertyDescriptor, replacement.__name__, replacement)
    probe, theme = Line(), {"line_width": 2}
    probe.apply_theme(theme)
    if _themed_values(probe) is theme:
        HasProps.themed_values = _themed_values  # type: ignore[method-assign, assignment]


def _themed_values(model: HasProps) -> Any:
    """Bokeh's own raises and catches an exception for every model without a theme."""
    return vars(model).get("__themed_values__")
