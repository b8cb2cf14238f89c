"""
Nonconvex penalties against the nuclear norm
============================================

A tensor of rank 5 is recovered from a tenth of its entries, with noise on them. The nuclear norm shrinks the
signal's singular values along with the rest, and leaves a long tail. The log-sum penalty spares the five
large ones and removes the tail.
"""

import matplotlib.pyplot as plt
import numpy as np

import tcstudio

clean = tcstudio.sample("low-rank").values
rng, noise = np.random.default_rng(0), 0.05 * float(clean.std())
damaged = np.where(rng.random(clean.shape) < 0.1, clean + rng.normal(0, noise, clean.shape), np.nan)

estimates = {
    name: tcstudio.recover(damaged, method="nort", penalty=penalty, noise=noise).values
    for name, penalty in {"Nuclear norm": "nuclear", "Log-sum": "lsp"}.items()
}
errors = {name: np.linalg.norm(x - clean) / np.linalg.norm(clean) for name, x in estimates.items()}

band = clean.std(axis=(0, 1)).argmax()
panels = {"10 % observed": damaged}
panels |= {f"{name}: {errors[name]:.1%} error": x for name, x in estimates.items()}
panels["Original"] = clean
figure, axes = plt.subplots(1, 4, figsize=(11, 3.1), layout="constrained", subplot_kw={"facecolor": "0.85"})
for axis, (title, values) in zip(axes, panels.items(), strict=True):
    axis.imshow(values[..., band], cmap="magma", vmin=clean[..., band].min(), vmax=clean[..., band].max())
    axis.set(title=title, xticks=[], yticks=[])

# %%
# The singular values of the first unfolding show why. Past the fifth, everything is error.

figure, axis = plt.subplots(figsize=(6, 3.4), layout="constrained")
for (name, values), style in zip({"Original": clean, **estimates}.items(), ["ko", ".-", ".-"], strict=True):
    sigma = np.linalg.svd(values.reshape(len(values), -1), compute_uv=False)[:20]
    axis.semilogy(np.arange(1, 21), sigma, style, label=name, fillstyle="none" if style == "ko" else "full")
axis.set(xlabel="index", ylabel="singular value", xticks=[1, 5, 10, 15, 20])
axis.set_ylim(1e-4 * sigma[0], 2 * sigma[0])
axis.legend(frameon=False)
