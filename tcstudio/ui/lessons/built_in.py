"""The built-in lessons. tests/tcstudio/ui/test_lessons.py checks each claim that their texts make."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.data.scene import Scene
from tcstudio.display.formulas import penalty_formula
from tcstudio.display.panes import Pane
from tcstudio.display.plots import MODE_COLOURS, RUN_COLOURS, Plot, Rule, Series
from tcstudio.display.spectra import spectrum
from tcstudio.experiment.scenario import percent
from tcstudio.io.samples import sample
from tcstudio.lab import synthetic
from tcstudio.solvers.core.factors import SVD
from tcstudio.ui.lessons.controls import Control
from tcstudio.ui.lessons.lesson import Lesson

_PSNR = "PSNR, the peak signal-to-noise ratio in decibels (dB),"


def _sigma(scene: Scene, share: float) -> float:
    """The noise level that is this share of the signal's standard deviation."""
    return share * float(scene.values.std())


def _low_rank() -> Lesson:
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
        rules = [Rule("rank", "x", rank)]
        return [
            *(panes[0], Pane("Shuffled pixels", shuffled), panes[1]),
            Plot("Singular values", "The weight of each layer.", spectra, "position", True, True, rules),
            Plot("% of the variance kept", "What the first layers hold.", shares, "rank", True, rules=rules),
        ]

    text = r"""
        The singular value decomposition writes a picture as a sum of layers,
        $X = \sum_i \sigma_i u_i v_i^\top$. Each layer is one column $u_i$ times one row $v_i^\top$, and its
        weight $\sigma_i$ is a **singular value**. The **rank** is the number of layers. This photo's first
        20 layers of 256 hold over 90 % of its variance. Shuffle the same pixels, and 20 layers hold less
        than a third. That gap between pictures and noise is what lets a few entries stand for the rest.
    """
    return Lesson(
        "What low rank looks like",
        text,
        Scene(photo, "astronaut", (0.0, 255.0)),
        runs={},
        controls={"rank": Control("Rank", "How many layers are kept.", 20, 1, 128)},
        views=["pictures", truncated],
    )


def _bias() -> Lesson:
    scene = synthetic.matrix()
    text = rf"""
        A penalty $r$ puts a cost on each singular value $\sigma$. The **nuclear norm**,
        ${penalty_formula("nuclear")}$, takes the same amount off every one, so the true ones come out too
        small: that is its bias. The **log-sum penalty** (lsp), ${penalty_formula("lsp")}$, and the **minimax
        concave penalty** (mcp), ${penalty_formula("mcp")}$, flatten out, so their thresholding functions
        spare large values. They land closer to the truth, and their {_PSNR} is higher. Raise the noise, and
        the bias grows with it.
    """
    help = "The noise's standard deviation, as a share of the signal's."
    return Lesson(
        "The nuclear norm's bias",
        text,
        scene,
        damage=lambda noise: Damage(missing_entries=0.5, noise=_sigma(scene, noise / 100)),
        runs=lambda noise: {
            name: {"penalty": name, "noise": _sigma(scene, noise / 100)} for name in ("lsp", "nuclear", "mcp")
        },
        controls={"noise": Control("Noise", help, 25, 5, 50, unit="%")},
        views=["pictures", "penalty", "bias", "psnr"],
    )


def _strength() -> Lesson:
    scene = synthetic.matrix()
    noise = _sigma(scene, 0.3)
    text = rf"""
        A recovery minimises misfit plus penalty, $\tfrac12 \|X - Y\|_\Omega^2 + \sum_i r(\sigma_i)$, where
        $\Omega$ is the set of observed entries of $Y$, and here ${penalty_formula("lsp")}$. The **strength**
        multiplies the $\lambda$ that is derived from the data, and so moves the **threshold** below which a
        singular value becomes 0. This noisy picture has rank 5. Too weak, and noise gets in as extra singular
        values: the rank climbs far above 5. Too strong, and real layers go: the rank falls below 5. Both lose
        to the strength from the data, which finds 5.
    """
    help = "A multiple of the strength derived from the data."
    return Lesson(
        "Too weak and too strong",
        text,
        scene,
        damage=Damage(missing_entries=0.4, noise=noise),
        runs=lambda strength: {
            f"strength {strength:g}": {"strength": strength, "noise": noise},
            "from the data": {"noise": noise},
        },
        controls={"strength": Control("Strength", help, 0.2, 0.1, 50, None)},
        views=["pictures", "penalty", "singular-values", "ranks", "psnr"],
    )


_MODELS: dict[str, dict[str, Any]] = {
    "overlapped": {"method": "nort"},
    "latent": {"method": "ais-impute", "penalty": "lsp"},
    "tubal": {"method": "lfnr", "transform": "dct"},
    "CP": {"method": "enr"},
}
_KINDS = {
    "overlapped": r"""**Overlapped** rank, $\sum_d \text{rank}(X_{(d)})$, asks every unfolding to be low rank
        (`nort`). This mosaic has 8 by 8 tiles that mix 8 spectra, so each unfolding has rank 8.""",
    "latent": r"""**Latent** rank splits the cube, $X = \sum_d X^d$, and asks each part to be low rank along
        its own mode only (`ais-impute`). In this tartan each set of threads has rank 1, but no unfolding of
        their sum is low rank.""",
    "tubal": r"""**Tubal** rank, $\max_k \text{rank}(\hat{X}_k)$, looks at the slices $\hat{X}_k$ after a
        cosine transform along the bands (`lfnr`). Here each is a chequered pattern of rank 2, and every band
        mixes all 24.""",
    "CP": r"""**CP** (canonical polyadic) rank counts outer products, $X = \sum_r a_r \circ b_r \circ c_r$
        (`enr`). Each of these 20 rectangles is one: some rows, times some columns, times a spectrum.""",
}


def _ranks() -> Lesson:
    def scene(data: str) -> Scene:
        return synthetic.KINDS[data]().scene

    def text(data: str) -> str:
        return rf"""
        A cube has no one rank. Its **unfolding** $X_{{(d)}}$ is the matrix with one row for each index along
        mode $d$: rows, columns or bands. {_KINDS[data]} Half the entries are lost, and all four models try
        to recover them. The one that matches the data wins.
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
        "Four kinds of rank",
        text,
        scene,
        damage=lambda data: Damage(missing_entries=0.5, noise=_sigma(scene(data), 0.05)),
        runs=lambda data: {
            name: each | {"noise": _sigma(scene(data), 0.05)} for name, each in _MODELS.items()
        },
        controls={"data": Control("Data", help, "overlapped", choices=choices)},
        views=[building_blocks, "pictures", "psnr"],
    )


def _momentum() -> Lesson:
    scene = sample("low-rank")
    noise = _sigma(scene, 0.01)
    text = r"""
        An iteration takes a gradient step towards the observed entries, and then thresholds the singular
        values. With few entries observed, each moves only a little, and much the same way as the last.
        **Momentum** carries on along that move: the next step starts at $X_t + \beta_t (X_t - X_{t-1})$ with
        $\beta_t$ rising towards 1, and starts afresh when the objective would rise. It reaches the same
        quality in about half the iterations here, and saves less as more entries are observed.
    """
    return Lesson(
        "Momentum",
        text,
        scene,
        damage=lambda observed: Damage(missing_entries=1 - observed / 100, noise=noise),
        runs={"with momentum": {"noise": noise}, "without": {"noise": noise, "momentum": False}},
        controls={
            "observed": Control("Observed", "The share of entries that are known.", 12, 8, 40, unit="%")
        },
        views=["pictures", "psnr", "change"],
    )


def _outliers() -> Lesson:
    scene, misfit = synthetic.matrix(), np.linspace(-4, 4, 161)
    noise = _sigma(scene, 0.05)
    losses = [
        Series("robust loss", RUN_COLOURS[0], misfit, np.log1p(np.abs(misfit))),
        Series("square loss", RUN_COLOURS[1], misfit, misfit**2 / 2),
    ]
    text = rf"""
        Some entries here are **outliers**: grossly wrong, and nothing says which. The **loss** is the cost of
        a misfit $e$ on one observed entry. The square loss, $e^2 / 2$, counts a large misfit heavily, so a
        few of them bend the whole picture. A robust loss, here $\log(1 + |e| / \theta)$, lets large misfits
        go. It finds the outliers, and its {_PSNR} is more than 10 dB higher.
    """
    help = "The share of entries replaced by random values."
    return Lesson(
        "Outliers",
        text,
        scene,
        damage=lambda outliers: Damage(
            missing_entries=0.2, noise=noise, outliers=outliers / 100, outlier_scale=2
        ),
        runs={"robust loss": {"outliers": True, "noise": noise}, "square loss": {"noise": "auto"}},
        controls={"outliers": Control("Outliers", help, 8, 2, 20, unit="%")},
        views=[
            "pictures",
            lambda: [Plot("Loss", "The cost of a misfit, with θ = 1.", losses, "misfit e")],
            "psnr",
            "singular-values",
        ],
    )


def _smoothness() -> Lesson:
    photo = sample("astronaut").values
    halved = (photo[::2, ::2] + photo[1::2, ::2] + photo[::2, 1::2] + photo[1::2, 1::2]) / 4
    text = rf"""
        Shuffling rows leaves the rank as it is, $\text{{rank}}(PX) = \text{{rank}}(X)$, so rank knows nothing
        of neighbours. A row with no observed entry could be anything, and comes back as a flat stripe. A
        **smoothness** prior looks at differences such as $X_{{i+1,j}} - X_{{i,j}}$, which ties each row to
        the next. It fills the stripes, and its {_PSNR} is more than 5 dB higher. SSIM, the structural
        similarity, is 1 for a perfect recovery.
    """
    help = "The share of rows in which nothing is observed."
    return Lesson(
        "Where low rank fails",
        text,
        Scene(halved, "astronaut", (0.0, 255.0)),
        damage=lambda lost: Damage(missing_rows=lost / 100),
        runs={"low rank": {"max_iter": 80}, "smooth": {"method": "smooth"}},
        controls={"lost": Control("Rows lost", help, 20, 5, 50, unit="%")},
        views=["pictures", "psnr", "ssim"],
    )


_BUILDERS: dict[str, Callable[[], Lesson]] = {
    "low-rank": _low_rank,
    "bias": _bias,
    "strength": _strength,
    "ranks": _ranks,
    "momentum": _momentum,
    "outliers": _outliers,
    "smoothness": _smoothness,
}


@cache
def lessons() -> dict[str, Lesson]:
    """By name, in the order in which to take them."""
    return {name: build() for name, build in _BUILDERS.items()}


def find_lesson(name: object) -> Lesson:
    if not isinstance(name, str) or name not in _BUILDERS:
        raise InputError(f"There is no lesson {name!r}. Choose from: {', '.join(_BUILDERS)}.")
    return lessons()[name]
