"""
Clean the noisiest band of a cube
=================================

Indian Pines as the AVIRIS sensor recorded it, with no damage added. Each band's noise level is found from
the data. A noisy band is restored from the others, since all of them are mixtures of a few spectra.
"""

import matplotlib.pyplot as plt
import numpy as np

import tcstudio

cube = tcstudio.sample("indian-pines")
result = tcstudio.recover(cube, noise="auto", outliers=True)

band = 1
low, high = np.percentile(cube.values[..., band], [1, 99])
figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained", width_ratios=[1, 1, 1.3])
for axis, title, values in zip(axes, ["as recorded", "cleaned"], [cube.values, result.values], strict=False):
    axis.imshow(values[..., band], cmap="gray", vmin=low, vmax=high)
    axis.set(title=f"Band {band}, {title}", xticks=[], yticks=[])
axes[2].semilogy(result.noise)
axes[2].set(title="The noise level that was found", xlabel="band")
print(result.explanation)
