"""
Fill a wide hole with texture
=============================

Interpolation gives the likeliest fill, which in a wide hole is a blur. ``texture`` copies patches from around
the hole instead. It looks right, but it is invented: compare it with the original.
"""

import matplotlib.pyplot as plt
import numpy as np

import tcstudio

wall = tcstudio.sample("brick").values
rows, columns = np.indices(wall.shape)
holed = np.where(np.hypot(rows - 128, columns - 128) < 36, np.nan, wall)

panels = {"With a hole": holed}
for method in "biharmonic", "texture":
    panels[method] = tcstudio.recover(holed, method=method).values
panels["Original"] = wall

figure, axes = plt.subplots(1, 4, figsize=(12, 3.3), layout="constrained")
for axis, (title, picture) in zip(axes, panels.items(), strict=True):
    axis.imshow(picture[32:-32, 32:-32], cmap="gray", vmin=wall.min(), vmax=wall.max())
    axis.set_title(title)
    axis.set_axis_off()
