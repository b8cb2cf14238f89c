"""
Take a video's background from its foreground
=============================================

Three ladybirds cross a still scene while the light fades and a cloud passes. All the frames of the background
together have rank two, and whatever they cannot explain is the foreground.
"""

import matplotlib.pyplot as plt

import tcstudio

clip = tcstudio.sample("passers-by")
result = tcstudio.recover(clip, method="background")
moving = result.sparse.any(axis=-1, keepdims=True)

parts = {
    "Video": clip.values,
    "Background": result.values,
    "Foreground": clip.values * moving + 235 * ~moving,
}
figure, axes = plt.subplots(2, 3, figsize=(10, 4.8), layout="constrained")
for row, frame in zip(axes, [10, 36], strict=True):
    for axis, values in zip(row, parts.values(), strict=True):
        axis.imshow(values[frame].clip(0, 255) / 255)
        axis.set(xticks=[], yticks=[])
    row[0].set_ylabel(f"frame {frame}")
for axis, title in zip(axes[0], parts, strict=True):
    axis.set_title(title)
print(result.explanation)
