"""
Watch the ranks settle
======================

A cube of rank 5 in each mode loses 80 % of its entries, and the rest are noisy. ``nort`` recovers it with
the convex nuclear norm, and with the nonconvex log-sum penalty.
"""

import matplotlib.pyplot as plt
import numpy as np

import tcstudio

clean = tcstudio.sample("low-rank")
damaged = tcstudio.Damage(missing_entries=0.8, noise=0.05).apply(clean)
results = {
    name: tcstudio.recover(damaged, method="nort", penalty=penalty, noise=0.05, reference=clean)
    for name, penalty in {"Nuclear norm": "nuclear", "Log-sum": "lsp"}.items()
}

cubes = {"Original": clean.values, "80 % missing": damaged.values}
cubes |= {f"{name}, {result.metrics['psnr']:.1f} dB": result.values for name, result in results.items()}
band = 6
limit, colours = np.abs(clean.values[..., band]).max(), plt.get_cmap("RdBu_r").with_extremes(bad="0.35")
figure, panels = plt.subplots(1, 4, figsize=(11, 3.1), layout="constrained")
for panel, (title, cube) in zip(panels, cubes.items(), strict=True):
    panel.imshow(cube[..., band], cmap=colours, vmin=-limit, vmax=limit)
    panel.set_title(title)
    panel.set_axis_off()

# %%
# The nuclear norm takes the same amount off every singular value, so the true ones come out too small. The
# log-sum penalty spares the large ones.

figure, (ranks, spectra) = plt.subplots(1, 2, figsize=(11, 3.4), layout="constrained")
positions = np.arange(1, 13)


def leading(cube):
    """The largest singular values of the unfolding along the rows."""
    return np.linalg.svdvals(cube.reshape(len(cube), -1))[: len(positions)]


spectra.bar(positions, leading(clean.values), color="0.85", label="Original")
for name, result in results.items():
    ranks.plot(result.history["iteration"], result.history["rows rank"], label=name)
    spectra.plot(positions, leading(result.values), "o-", label=name)
ranks.set(title="Rank of the rows", xlabel="iteration", ylim=(0, None))
spectra.set(title="Singular values", xlabel="position")
spectra.legend(frameon=False)
plt.show()
