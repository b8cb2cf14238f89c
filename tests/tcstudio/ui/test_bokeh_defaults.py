from bokeh import models
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor

from tcstudio.ui.bokeh_defaults import remember_defaults


def test_remembered_defaults_are_bokehs_own_and_still_follow_a_theme(monkeypatch):
    def values():
        kinds = models.Line, models.Scatter, models.Button, models.Toggle, models.Div
        return [kind().properties_with_values() for kind in kinds]

    for name in "instance_default", "has_unstable_default":  # undone after the test
        monkeypatch.setattr(PropertyDescriptor, name, getattr(PropertyDescriptor, name))
    monkeypatch.setattr(HasProps, "themed_values", HasProps.themed_values)
    plain = values()
    remember_defaults.__wrapped__()
    assert values() == plain == values()

    themed, other = models.Line(), models.Line()
    themed.apply_theme({"line_width": 7})
    themed.tags.append("mine")
    assert (themed.line_width, other.line_width, other.tags) == (7, 1, [])
