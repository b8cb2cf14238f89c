"""The studio for `panel serve apps/studio.py`."""

import tcstudio

tcstudio.Studio().servable(title="tcstudio")
