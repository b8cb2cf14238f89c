"""
Find and mend the dust on a photo
=================================

Nobody marks the specks and hairs here: ``find_damage`` tells them from the scene, and ``recover`` fills them
from their surroundings. One rough stroke adds a hair that the search found only in part.
"""

import matplotlib.pyplot as plt
import numpy as np

import tcstudio

photo = tcstudio.sample("dusty")
missing = tcstudio.find_damage(photo)

stroke = np.zeros_like(missing)
stroke[200:235, 265:335] = True
missing |= tcstudio.find_damage(photo, within=stroke)

result = tcstudio.recover(photo, ~missing)

before = photo.values / 255
marked = np.where(missing[..., None], [0, 0.9, 1], 0.6 * before)
panels = {"As scanned": before, "Flaws found": marked, "Repaired": result.values.clip(0, 255) / 255}
figure, axes = plt.subplots(1, 3, figsize=(12, 3), layout="constrained")
for axis, (title, picture) in zip(axes, panels.items(), strict=True):
    axis.imshow(picture)
    axis.set_title(title)
    axis.set_axis_off()
print(f"{missing.mean():.1%} of the pixels were replaced.")
