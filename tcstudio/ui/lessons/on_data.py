"""The built-in lessons on why, and in what sense, data has low rank. Each function takes its title."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcstudio.damage.spec import Damage
from tcstudio.data.scene import Scene
from tcstudio.display.factors import Layer, LayerPane, layer_panes, layer_plots
from tcstudio.display.panes import Pane
from tcstudio.display.pictures import Cut, Tone, natural
from tcstudio.display.plots import INK, MODE_COLOURS, RUN_COLOURS, Plot, Rule, Series
from tcstudio.display.spectra import spectrum
from tcstudio.experiment.scenario import percent
from tcstudio.io.samples import sample
from tcstudio.lab import synthetic
from tcstudio.lab.synthetic import halved, noise_level
from tcstudio.solvers.core.factors import SVD
from tcstudio.ui.lessons.controls import Control
from tcstudio.ui.lessons.lesson import Lesson

_NOISY_BAND, _PIXEL = 1, (100, 60)  # of Indian Pines
_FRAMES = slice(12, 44)  # of the passers-by, who are then all in sight


def low_rank(title: str) -> Lesson:
    photo = sample("astronaut").values.mean(axis=-1)
    shuffled = np.random.default_rng(0).permutation(photo.reshape(-1)).reshape(photo.shape)
    svds = {"photo": SVD(*np.linalg.svd(photo - photo.mean()))}
    svds["shuffled"] = SVD(*np.linalg.svd(shuffled - photo.mean()))

    def truncated(rank: int) -> list[Pane | Plot]:
        panes, spectra, shares = [], [], []
        for (name, svd), colour in zip(svds.items(), RUN_COLOURS, strict=False):
            kept, places = np.cumsum(svd.sigma**2) / np.sum(svd.sigma**2), np.arange(1, len(svd.sigma) + 1)
            share, title = percent(float(kept[rank - 1])), f"{name.capitalize()}, rank {rank}"
            panes.append(Pane(title, svd.dense(rank) + photo.mean(), f"{share} kept", colour=colour))
            spectra.append(Series(name, colour, places[:200], svd.sigma[:200]))
            shares.append(Series(name, colour, places, 100 * kept, share))
        left, sigma, right = svds["photo"]
        last = Layer(sigma[rank - 1], np.outer(left[:, rank - 1], right[rank - 1]), np.ones(1), np.ones(1))
        rules = [Rule("rank", "x", rank)]
        return [
            *(panes[0], LayerPane(f"Layer {rank} alone", last.pixels())),
            *(Pane("Shuffled pixels", shuffled), panes[1]),
            Plot("Singular values", "The weight of each layer.", spectra, "position", True, True, rules),
            Plot("% of the variance kept", "What the first layers hold.", shares, "rank", True, rules=rules),
        ]

    text = r"""
        Any picture is a sum of **layers**, each one column $u_i$ times one row $v_i^\top$. A layer's weight
        $\sigma_i$ is a **singular value**, and the **rank** is the number of layers. This photo's first 20
        layers of 256 hold over 90 % of its variance. Shuffle the same pixels, and 20 layers hold less than a
        third. That gap between pictures and noise is what lets a few entries stand for the rest.

        Singular value decomposition
        : $X = \sigma_1 u_1 v_1^\top + \sigma_2 u_2 v_2^\top + \cdots$

        Squared error of the first k layers
        : $\|X - X_k\|^2 = \sigma_{k+1}^2 + \sigma_{k+2}^2 + \cdots$

        > **Try it.** Begin at rank 1, and add layers. How many does it take to see a face?
    """
    return Lesson(
        title,
        text,
        Scene(photo, "astronaut", (0.0, 255.0)),
        runs={},
        controls={"rank": Control("Rank", "How many layers are kept.", 20, 1, 128)},
        views=["pictures", truncated],
    )


_MODELS: dict[str, dict[str, Any]] = {
    "overlapped": {"method": "nort"},
    "latent": {"method": "ais-impute", "penalty": "lsp"},
    "tubal": {"method": "lfnr", "transform": "dct"},
    "CP": {"method": "enr"},
}
_KINDS = {
    "overlapped": "This mosaic has 8 rows and 8 columns of tiles, which mix 8 spectra. So every unfolding "
    "has low rank, which is what **overlapped** rank asks.",
    "latent": "This tartan is a warp that repeats down the rows, plus a weft that repeats along the columns. "
    "Each part has rank 1 along its own mode, as **latent** rank asks, but no unfolding of their sum is low.",
    "tubal": r"Each letter here has two kinds of row, so rank 2, and its own cosine as its spectrum. A "
    r"cosine transform along the bands parts them into slices $\hat{X}_k$, whose rank is the **tubal** rank.",
    "CP": "Each of these 20 rectangles is one outer product: some rows, times some columns, times a "
    "spectrum. **CP** rank counts such terms.",
}


def ranks(title: str) -> Lesson:
    def scene(data: str) -> Scene:
        return synthetic.KINDS[data]().scene

    def text(data: str) -> str:
        return rf"""
        A cube has no one rank. Its **unfolding** $X_{{(d)}}$ is the matrix with one row for each index along
        mode $d$: rows, columns or bands. {_KINDS[data]} All four models try to recover it, and the one that
        matches the data wins.

        Overlapped: `nort`
        : $\sum_d \text{{rank}}(X_{{(d)}})$

        Latent: `ais-impute`
        : $\sum_d \text{{rank}}(X^d_{{(d)}}), \quad X = \sum_d X^d$

        Tubal: `lfnr`
        : $\max_k \text{{rank}}(\hat{{X}}_k)$

        CP: `enr`
        : $R, \quad X = \sum_{{r \le R}} a_r \circ b_r \circ c_r$

        > **Try it.** Choose each kind of data. For which do the unfoldings' singular values fall to zero?
        """

    def building_blocks(data: str) -> list[Pane | Plot]:
        lines = [
            Series(name, MODE_COLOURS[name], np.arange(1, len(values) + 1), values, style="joined dots")
            for mode, name in enumerate(("rows", "columns", "bands"))
            if (values := spectrum(scene(data), mode)) is not None
        ]
        help = "Of the original. An unfolding has low rank if they soon fall to zero."
        panes = [Pane(title, part) for title, part in synthetic.KINDS[data]().parts.items()]
        return [*panes, Plot("Singular values of each unfolding", help, lines, "position")]

    choices = {kind if kind == "CP" else kind.capitalize(): kind for kind in synthetic.KINDS}
    help = "Which kind of rank is low in the generated cube."
    return Lesson(
        title,
        text,
        scene,
        damage=lambda data: Damage(missing_entries=0.65, noise=noise_level(scene(data), 5)),
        runs=lambda data: {
            name: each | {"noise": noise_level(scene(data), 5)} for name, each in _MODELS.items()
        },
        controls={"data": Control("Data", help, "overlapped", choices=choices)},
        views=[building_blocks, "pictures", "psnr"],
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _MixturePane(Pane):
    """`mean`, plus `spectra` in the amounts that the subject holds. Only the bands in sight are computed."""

    spectra: np.ndarray
    mean: np.ndarray

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert isinstance(self.subject, np.ndarray)
        amounts, bands = self.subject[np.ix_(cut.rows, cut.columns)], list(cut.bands)
        return tone.pixels(self.mean[bands] + amounts @ self.spectra[:, bands], cut.bands)


def cube(title: str) -> Lesson:
    scene = sample("indian-pines")
    values, most = scene.values, 30
    mean = values.mean(axis=(0, 1), dtype=float)
    matrix = (values - mean).reshape(-1, len(mean))
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    sigma, spectra = np.sqrt(squares[::-1]), vectors.T[::-1][:most]
    amounts = (matrix @ spectra.T).reshape(*values.shape[:2], most)
    layers = [Layer(sigma[k], amounts[..., k], spectra[k], np.ones(1)) for k in range(2)]
    band, limits = values[..., _NOISY_BAND], Tone(scene).limits((_NOISY_BAND,))
    fixed: list[Pane | Plot] = [*layer_panes(layers), *layer_plots(layers, scene.wavelengths)]
    places = np.array(scene.wavelengths or range(len(mean)))

    def rebuilt(components: int) -> list[Pane | Plot]:
        kept, basis = amounts[..., :components], spectra[:components]
        share = f"{100 * np.sum(sigma[:components] ** 2) / np.sum(sigma**2):.1f} %"
        cleaned = mean[_NOISY_BAND] + kept @ basis[:, _NOISY_BAND]
        weights = [Series("", INK, np.arange(1, len(sigma) + 1), sigma, f"{share} kept")]
        pixel = [
            Series("measured", INK, places, values[_PIXEL]),
            Series(f"from {components}", RUN_COLOURS[3], places, mean + kept[_PIXEL] @ basis),
        ]
        help, rules = "Of the matrix with one row for each band.", [Rule("components", "x", components)]
        across = "wavelength" if scene.wavelengths else "band"
        return [
            _MixturePane(f"Rebuilt from {components}", kept, spectra=basis, mean=mean),
            LayerPane("A noisy band", natural(band[..., None], *limits)),
            LayerPane(f"That band from {components}", natural(cleaned[..., None], *limits)),
            Plot("Singular values", help, weights, "position", True, True, rules),
            Plot("One pixel", "Its spectrum as measured, and as rebuilt.", pixel, across),
            *fixed,
        ]

    text = r"""
        An aircraft recorded this farmland in 200 bands. But the ground holds only a few materials, such as
        soil, leaves and stubble, and each pixel's **spectrum** is a mixture of theirs. So a few
        **components**, each a picture times a spectrum, rebuild the cube: 5 hold 95 % of its variance. Noise
        is spread over all 200, so dropping the rest also cleans the noisy bands.

        Pixel p mixes k spectra
        : $x_p \approx a_{p1} s_1 + \cdots + a_{pk} s_k$

        Numbers to store, with k = 5
        : $k \, (145^2 + 200) \approx \tfrac{1}{40} \cdot 145^2 \cdot 200$

        > **Try it.** Add components one by one. When does the pixel's spectrum fit? When does noise return?
    """
    return Lesson(
        title,
        text,
        scene,
        runs={},
        controls={"components": Control("Components", "How many are added to the mean.", 5, 1, most)},
        views=["pictures", rebuilt],
    )


def background(title: str) -> Lesson:
    whole = sample("passers-by")
    clip = replace(whole, values=halved(whole.values[_FRAMES]))
    svd = SVD(*np.linalg.svd(clip.values.reshape(len(clip.values), -1), full_matrices=False))
    plain = Pane("Rank 3, no sparse part", svd.dense(3).reshape(clip.values.shape))
    text = r"""
        Write each frame of a fixed camera's clip as one row of a matrix $Y$. The scene is the same in every
        row, apart from the light, so it has **low rank**: here 1 or 2. What moves covers few pixels at a
        time, so it is **sparse**. Low rank alone smears the ladybirds into ghosts. With a sparse part to take
        them, the background comes out clean, also where they stand. Each frame's own exposure and colour cast
        are not counted in the rank, and add a few singular values.

        Background plus foreground
        : $Y = L + S + \text{noise}$

        The idea of the objective
        : $\tfrac12 \|Y - L - S\|^2 + \sum_i r(\sigma_i(L)) + \text{the cost of the pixels in } S$

        > **Try it.** Play the clip. Then raise the threshold, which makes those pixels costly: ghosts return.
    """
    help = "By how many noise levels a region must differ from the background to be foreground."
    return Lesson(
        title,
        text,
        clip,
        runs={"Low-rank part": {"method": "background"}},
        controls={"threshold": Control("Threshold", help, 3, 1, 100, None)},
        views=["pictures", "sparse", lambda: [plain], "singular-values", "ranks"],
    )
