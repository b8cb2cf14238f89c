"""The sample "passers-by": ladybirds cross a still photo while the light drifts, before a fixed camera."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcstudio.data.scene import Scene

FRAMES, FRAME_RATE = 48, 12.0
_NOISE = 2.0
_BLACK, _WHITE = np.array([22.0, 18, 20]), np.array([250.0, 246, 238])
_SPOTS = ((-0.55, 0.36, 0.15), (-0.12, 0.55, 0.14), (0.12, 0.27, 0.16), (0.42, 0.0, 0.15))


@dataclass(frozen=True)
class _Ladybird:
    """It walks an arc from `start` to `end`, given as (row, column) in shares of the picture's sides.

    `size` is half its length as a share of the picture's height. `dawdling` of 1 stops it midway.
    """

    colour: tuple[float, float, float]
    size: float
    start: tuple[float, float]
    bend: tuple[float, float]
    end: tuple[float, float]
    dawdling: float = 0.0

    def pose(self, time: float, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Its place in pixels and its heading, at a time from 0 to 1."""
        way = time + self.dawdling * np.sin(2 * np.pi * time) / (2 * np.pi)
        start, bend, end = (np.multiply(point, shape[:2]) for point in (self.start, self.bend, self.end))
        first, second = start + way * (bend - start), bend + way * (end - bend)
        return first + way * (second - first), (second - first) / np.linalg.norm(second - first)


_LADYBIRDS = (
    _Ladybird((226, 32, 26), 0.105, (0.55, -0.04), (1.12, 0.45), (0.7, 1.04)),
    _Ladybird((252, 205, 30), 0.09, (0.1, 1.02), (0.62, 0.62), (0.2, -0.02), dawdling=0.85),
    _Ladybird((60, 170, 215), 0.075, (1.02, 0.2), (0.35, 0.02), (-0.04, 0.34)),
)


def scene(photo: Scene) -> Scene:
    return Scene(passers_by(photo.values)[0], value_range=(0.0, 255.0), frame_rate=FRAME_RATE)


def passers_by(photo: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the clip, its true background and where that is covered, at half the size of a 0-255 photo."""
    rows, columns = photo.shape[0] // 2, photo.shape[1] // 2
    scene = photo[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2, 3).mean(axis=(1, 3))
    clip, covered = np.repeat(scene[None], FRAMES, axis=0), np.zeros((FRAMES, rows, columns), bool)
    times = np.linspace(0, 1, FRAMES)
    for frame, time in enumerate(times):
        for ladybird in _LADYBIRDS:
            _draw(clip[frame], covered[frame], ladybird, time)
    # The daylight fades, and a cloud passes the window on the left.
    window = np.linspace(1, 0, columns)[:, None] ** 2
    fading, cloud = (each[:, None, None, None] for each in (1 - 0.22 * times, np.sin(np.pi * times) ** 2))
    light = (fading - 0.22 * cloud * window).astype(np.float32)
    noise = _NOISE * np.random.default_rng(0).standard_normal(clip.shape, np.float32)
    return np.rint(np.clip(light * clip + noise, 0, 255)), light * scene, covered


def _draw(picture: np.ndarray, covered: np.ndarray, ladybird: _Ladybird, time: float) -> None:
    place, heading = ladybird.pose(time, picture.shape)
    size = ladybird.size * len(picture)
    box = tuple(slice(max(0, int(at - 1.7 * size)), max(0, int(at + 1.7 * size) + 1)) for at in place)
    patch = picture[box]
    down, right = (
        (axis - at) / size for axis, at in zip(np.indices(covered.shape)[:, *box], place, strict=True)
    )
    ahead, aside = down * heading[0] + right * heading[1], down * heading[1] - right * heading[0]
    out = np.abs(aside)

    def paint(distance: np.ndarray, colour: np.ndarray, opacity: float = 1.0) -> None:
        """Fill a shape, given the signed distance from its edge."""
        alpha = opacity * np.clip(0.5 - distance * size, 0, 1)
        patch[...] += alpha[..., None] * (colour - patch)
        covered[box] |= alpha > 0.2

    shell = np.hypot(ahead + 0.1, aside / 0.86) - 0.92
    paint(np.hypot(down - 0.12, right - 0.12) - 0.92, _BLACK, 0.4)
    for leg, root in enumerate((-0.5, -0.05, 0.35)):
        slant = 0.9 * (root + 0.05) + 0.3 * np.sin(45 * time + np.pi * leg) * np.sign(aside)
        paint(np.maximum(np.abs(ahead - root - slant * (out - 0.5)) - 0.045, out - 1.12), _BLACK)
    paint(np.hypot(ahead - 0.78, aside / 1.15) - 0.38, _BLACK)
    paint(np.hypot(ahead - 0.93, out - 0.23) - 0.09, _WHITE)
    dome = 1.05 - 0.35 * np.minimum(np.hypot(down + 0.3, right + 0.3), 1.4) ** 2
    paint(np.maximum(shell, ahead - 0.62), dome[..., None] * ladybird.colour)
    paint(np.maximum(shell, out - 0.02), _BLACK)
    for along, across, radius in _SPOTS:
        paint(np.hypot(ahead - along, out - across) - radius, _BLACK)
    paint(np.hypot(down + 0.36, right + 0.3) - 0.1, _WHITE, 0.7)
