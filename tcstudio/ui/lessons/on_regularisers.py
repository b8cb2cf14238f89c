"""The built-in lessons on penalties, losses and solvers. Each function takes its lesson's title."""

from __future__ import annotations

import numpy as np

from tcstudio.damage.spec import Damage
from tcstudio.data.scene import Scene
from tcstudio.display.formulas import THRESHOLDING, penalty_formula
from tcstudio.display.plots import RUN_COLOURS, Plot, Series
from tcstudio.io.samples import sample
from tcstudio.lab import synthetic
from tcstudio.lab.synthetic import halved, noise_level
from tcstudio.ui.lessons.controls import Control
from tcstudio.ui.lessons.lesson import Lesson

_NONCONVEX = {
    "lsp": "log-sum penalty",
    "mcp": "minimax concave penalty",
    "scad": "smoothly clipped absolute deviation",
}


def bias(title: str) -> Lesson:
    scene = synthetic.matrix()

    def text(penalty: str) -> str:
        return rf"""
        A **penalty** $r$ puts a cost on each singular value $\sigma$. The **nuclear norm** is convex, but its
        thresholding takes the same amount off every value, so the true ones come out too small. That is its
        **bias**. The **{_NONCONVEX[penalty]}** flattens out, so it removes the small values and spares the
        large.

        Nuclear norm
        : ${penalty_formula("nuclear")}$

        {penalty}
        : ${penalty_formula(penalty)}$

        Thresholding function
        : ${THRESHOLDING}$

        > **Try it.** Raise the noise. Which penalty loses more of the fifth singular value, and why?
        """

    choices = {name: name for name in _NONCONVEX}
    help = "The noise's standard deviation, as a share of the signal's."
    return Lesson(
        title,
        text,
        scene,
        damage=lambda noise: Damage(missing_entries=0.5, noise=noise_level(scene, noise)),
        runs=lambda penalty, noise: {
            name: {"penalty": name, "noise": noise_level(scene, noise)} for name in (penalty, "nuclear")
        },
        controls={
            "penalty": Control("Penalty", "The nuclear norm's nonconvex rival.", "lsp", choices=choices),
            "noise": Control("Noise", help, 25, 5, 50, unit="%"),
        },
        views=["pictures", "errors", "penalty", "bias", "psnr"],
    )


def strength(title: str) -> Lesson:
    scene = synthetic.matrix()
    noise = noise_level(scene, 30)
    text = rf"""
        A recovery $X$ trades its misfit to the data $Y$ against the penalty. The **strength** multiplies the
        $\lambda$ that is derived from the data, and so moves the **threshold** below which a singular value
        becomes 0. This noisy picture has rank 5. Too weak, and noise gets in as extra layers. Too strong, and
        real layers go. Both lose to the strength from the data, which finds 5.

        Objective
        : $\tfrac12 \|X - Y\|_\Omega^2 + \sum_i r(\sigma_i(X))$

        Penalty, lsp
        : ${penalty_formula("lsp")}$

        > **Try it.** Find the weakest and the strongest setting that give rank 5. Where is the PSNR highest?
    """
    help = "A multiple of the strength derived from the data."
    return Lesson(
        title,
        text,
        scene,
        damage=Damage(missing_entries=0.4, noise=noise),
        runs=lambda strength: {
            f"strength {strength:g}": {"strength": strength, "noise": noise},
            "from the data": {"noise": noise},
        },
        controls={"strength": Control("Strength", help, 0.2, 0.1, 50, None)},
        views=["pictures", "thresholding", "singular-values", "ranks", "psnr"],
    )


def momentum(title: str) -> Lesson:
    scene = sample("low-rank")
    noise = noise_level(scene, 1)
    text = r"""
        An iteration takes a gradient step towards the observed entries, and then thresholds the singular
        values. With few entries observed, each moves only a little, and much the same way as the last.
        **Momentum** carries on along that move before it takes the step, and starts afresh when the objective
        would rise. It reaches the same quality in about half the iterations here.

        Look ahead; without momentum, β = 0
        : $Z = X_t + \beta_t (X_t - X_{t-1})$

        Step towards the data Y, and threshold
        : $X_{t+1} = \text{threshold}(Z - \eta \, (Z - Y)_\Omega)$

        > **Try it.** Observe more entries. Does momentum save more iterations, or fewer?
    """
    help = "The share of entries that are known."
    return Lesson(
        title,
        text,
        scene,
        damage=lambda observed: Damage(missing_entries=1 - observed / 100, noise=noise),
        runs={"with momentum": {"noise": noise}, "without": {"noise": noise, "momentum": False}},
        controls={"observed": Control("Observed", help, 12, 8, 40, unit="%")},
        views=["pictures", "psnr", "change"],
    )


def outliers(title: str) -> Lesson:
    scene, misfit = synthetic.matrix(), np.linspace(-4, 4, 161)
    noise = noise_level(scene, 5)
    losses = [
        Series("robust loss", RUN_COLOURS[0], misfit, np.log1p(np.abs(misfit))),
        Series("square loss", RUN_COLOURS[1], misfit, misfit**2 / 2),
    ]
    loss_plot = Plot("Loss", "The cost of a misfit, with θ = 1.", losses, "misfit e")
    text = r"""
        Some entries here are **outliers**: grossly wrong, and nothing says which. The **loss** is the cost of
        a misfit $e$ on one observed entry. The square loss counts a large misfit heavily, so a few of them
        bend the whole picture. A **robust loss** flattens out, and lets large misfits go into a **sparse
        part**. Its PSNR is more than 10 dB higher.

        Robust loss
        : $\ell(e) = \log(1 + |e| / \theta)$

        Square loss
        : $\ell(e) = e^2 / 2$

        > **Try it.** Add outliers. Which loss keeps the five true singular values?
    """
    help = "The share of entries replaced by random values."
    return Lesson(
        title,
        text,
        scene,
        damage=lambda outliers: Damage(
            missing_entries=0.2, noise=noise, outliers=outliers / 100, outlier_scale=2
        ),
        runs={"robust loss": {"outliers": True, "noise": noise}, "square loss": {"noise": "auto"}},
        controls={"outliers": Control("Outliers", help, 8, 2, 20, unit="%")},
        views=["pictures", "sparse", lambda: [loss_plot], "singular-values", "psnr"],
    )


def smoothness(title: str) -> Lesson:
    text = r"""
        Shuffling the rows leaves the rank as it is, so rank knows nothing of neighbours. A row with no
        observed entry could be anything, and comes back as a flat stripe. A **smoothness** penalty charges
        for differences between neighbours, which ties each row to the next. It fills the stripes, and its
        PSNR is more than 5 dB higher.

        For any shuffle P of the rows
        : $\text{rank}(PX) = \text{rank}(X)$

        The simplest smoothness penalty
        : $\sum_{i,j} (X_{i+1,j} - X_{i,j})^2 + (X_{i,j+1} - X_{i,j})^2$

        > **Try it.** Lose only a few rows. Does low rank fill even one of them?
    """
    help = "The share of rows in which nothing is observed."
    return Lesson(
        title,
        text,
        Scene(halved(sample("astronaut").values), "astronaut", (0.0, 255.0)),
        damage=lambda lost: Damage(missing_rows=lost / 100),
        runs={"low rank": {"max_iter": 80}, "smooth": {"method": "smooth"}},
        controls={"lost": Control("Rows lost", help, 20, 5, 50, unit="%")},
        views=["pictures", "psnr", "ssim"],
    )
