"""The page. Panel, HoloViews and Bokeh live here and nowhere else.

A view in `views` describes the screen as a tree of `fields`, from the state in `tcstudio.lab`. `page` sends
that tree to the scripts in static/, which keep native elements in step with it and send back what is done.
"""

from tcstudio.ui.studio import Studio

__all__ = ["Studio"]
