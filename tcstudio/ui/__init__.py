"""The studio's user interface, made of Panel widgets and HoloViews charts.

`studio` holds the public parameters, `session` keeps the views in step with the state in `tcstudio.lab`, and
`view` says how a new view or tab plugs in.
"""

from tcstudio.ui.studio import Studio

__all__ = ["Studio"]
