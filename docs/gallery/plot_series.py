"""
Fill the clouds in a series of maps
===================================

A simulated sea, seen on 16 uneven dates. The clouds are filled from the neighbouring pixels and dates, the
land stays empty, and the standard error grows towards the middle of each cloud.
"""

import matplotlib.pyplot as plt
import numpy as np

import tcstudio

sea = tcstudio.sample("cloudy-sea")
result = tcstudio.recover(sea, leave_empty="never-observed", uncertainty=True)
filled, error = result.to_xarray(), result.to_xarray("uncertainty")

date = np.isnan(sea.values).mean(axis=(1, 2, 3)).argmax()
figure, axes = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained", subplot_kw={"facecolor": "0.85"})
colours = {"cmap": "RdYlBu_r", "vmin": filled[date].min(), "vmax": filled[date].max()}
axes[0].imshow(sea.values[date, ..., 0], **colours)
figure.colorbar(axes[1].imshow(filled[date], **colours), label="°C")
figure.colorbar(axes[2].imshow(error[date], cmap="magma"), label="°C")
for axis, title in zip(axes, ["As observed", "Filled", "Standard error"], strict=True):
    axis.set(title=title, xticks=[], yticks=[])
print(result.explanation)
