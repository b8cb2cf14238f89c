"""The lessons. tests/tcstudio/lab/test_lessons.py checks each claim that their texts make."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from tcstudio.damage.spec import Damage
from tcstudio.data.scene import Scene
from tcstudio.display.panes import Pane
from tcstudio.display.plots import INK, RUN_COLOURS, Plot, Rule, Series
from tcstudio.display.progress import race_plot
from tcstudio.display.spectra import spectrum
from tcstudio.experiment.scenario import Case, percent
from tcstudio.io.samples import sample
from tcstudio.lab import synthetic as generated
from tcstudio.lab.job import Job


@dataclass(frozen=True)
class Dial:
    """A lesson's control: a number from `low` to `high` (logarithmic with no `step`), or a choice."""

    label: str
    help: str
    first: float | str
    low: float = 0
    high: float = 0
    step: float | None = 1
    unit: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    """Data, the settings of each run to make on it by name, and anything that needs no run."""

    case: Case
    runs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    panes: Sequence[Pane] = ()
    plots: Sequence[Plot] = ()


@dataclass(frozen=True)
class Lesson:
    """`charts` are columns of the history, or "spectrum" or "kept" for the singular values."""

    name: str
    title: str
    text: str
    dial: Dial
    set_up: Callable[[Any], Experiment]
    charts: tuple[str, ...] = ()

    def plots(self, experiment: Experiment, jobs: Sequence[Job]) -> list[Plot]:
        curves = [(job.name, job.colour, job.history.columns()) for job in jobs]
        special = {"spectrum": _spectrum_plot, "kept": _kept_plot}
        drawn = [
            special[c](experiment.case.scene, jobs) if c in special else race_plot(c, curves)
            for c in self.charts
        ]
        return [*experiment.plots, *drawn]


def _spectrum_plot(truth: Scene, jobs: Sequence[Job]) -> Plot:
    spectra = [("original", INK, spectrum(truth, 0))]
    spectra += [(job.name, job.colour, spectrum(job.latest, 0)) for job in jobs if job.latest]
    lines = [
        Series(name, colour, np.arange(1, 21), values[:20], style="joined dots")
        for name, colour, values in spectra
        if values is not None
    ]
    return Plot("Singular values", "The twenty largest of the unfolding along the rows.", lines, "position")


def _kept_plot(truth: Scene, jobs: Sequence[Job]) -> Plot:
    true, rank = spectrum(truth, 0), generated.RANK
    assert true is not None
    spectra = [(job, spectrum(job.latest, 0)) for job in jobs if job.latest]
    lines = [
        Series(
            job.name, job.colour, np.arange(1, rank + 1), 100 * ours[:rank] / true[:rank], style="joined dots"
        )
        for job, ours in spectra
        if ours is not None
    ]
    help = "Each recovered singular value as a percentage of the true one."
    return Plot("% of the true singular value", help, lines, "position", rules=[Rule("unbiased", "y", 100)])


@cache
def _small(name: str) -> Scene:
    """A sample at half its size, so that a run takes a moment."""
    values = sample(name).values
    return Scene(
        (values[::2, ::2] + values[1::2, ::2] + values[::2, 1::2] + values[1::2, 1::2]) / 4,
        name,
        (0.0, 255.0),
    )


def _low_rank(rank: int) -> Experiment:
    photo = Scene(sample("astronaut").values.mean(axis=-1), "astronaut", (0.0, 255.0))
    noise = np.random.default_rng(0).permutation(photo.values.reshape(-1)).reshape(photo.values.shape)
    panes, spectra, shares = [], [], []
    for name, values, colour in ("photo", photo.values, RUN_COLOURS[0]), ("shuffled", noise, RUN_COLOURS[1]):
        left, sigma, right = np.linalg.svd(values - values.mean())
        kept, places = np.cumsum(sigma**2) / np.sum(sigma**2), np.arange(1, len(sigma) + 1)
        cut = (left[:, :rank] * sigma[:rank]) @ right[:rank] + values.mean()
        panes.append(
            Pane(
                f"{name.capitalize()}, rank {rank}",
                cut,
                f"{percent(float(kept[rank - 1]))} kept",
                colour=colour,
            )
        )
        spectra.append(Series(name, colour, places[:200], sigma[:200]))
        shares.append(Series(name, colour, places, 100 * kept, percent(float(kept[rank - 1]))))
    rules = [Rule("rank", "x", rank)]
    plots = [
        Plot(
            "Singular values",
            "The weight of each layer, largest first.",
            spectra,
            "position",
            True,
            True,
            rules,
        ),
        Plot(
            "% of the variance kept",
            "How much of the picture the first layers hold.",
            shares,
            "rank",
            True,
            rules=rules,
        ),
    ]
    return Experiment(Case(photo), panes=[panes[0], Pane("Shuffled pixels", noise), panes[1]], plots=plots)


def _noisy(scene: Scene, noise: float, runs: Mapping[str, Mapping[str, Any]], **damage: Any) -> Experiment:
    """`noise` is a share of the signal's size, and each run is told it. The default method is nort."""
    sigma = noise * float(scene.values.std())
    told = {name: {"method": "nort", "noise": sigma, **settings} for name, settings in runs.items()}
    return Experiment(Case(scene, damage=Damage(noise=sigma, **damage)), told)


def _bias(noise: float) -> Experiment:
    runs = {name: {"penalty": name} for name in ("lsp", "nuclear", "mcp")}
    return _noisy(generated.matrix(), noise / 100, runs, missing_entries=0.5)


def _strength(strength: float) -> Experiment:
    runs = {f"strength {strength:g}": {"strength": strength}, "from the data": {}}
    return _noisy(generated.matrix(), 0.3, runs, missing_entries=0.4)


def _ranks(kind: str) -> Experiment:
    runs: dict[str, dict[str, Any]] = {
        "overlapped": {},
        "latent": {"method": "ais-impute", "penalty": "lsp"},
        "tubal": {"method": "lfnr", "transform": "dct"},
        "CP": {"method": "enr"},
    }
    return _noisy(generated.KINDS[kind](), 0.05, runs, missing_entries=0.5)


def _momentum(observed: float) -> Experiment:
    runs: dict[str, dict[str, Any]] = {"with momentum": {}, "without": {"momentum": False}}
    return _noisy(sample("low-rank"), 0.01, runs, missing_entries=1 - observed / 100)


def _outliers(share: float) -> Experiment:
    runs: dict[str, dict[str, Any]] = {"robust loss": {"outliers": True}, "square loss": {"noise": "auto"}}
    return _noisy(generated.matrix(), 0.05, runs, missing_entries=0.2, outliers=share / 100, outlier_scale=2)


def _smoothness(share: float) -> Experiment:
    runs: dict[str, dict[str, Any]] = {
        "low rank": {"method": "nort", "max_iter": 80},
        "smooth": {"method": "smooth"},
    }
    return Experiment(Case(_small("astronaut"), damage=Damage(missing_rows=share / 100)), runs)


_ALL = (
    Lesson(
        "low-rank",
        "What low rank looks like",
        "A picture of rank r is a sum of r layers, each one column times one row. A photo's first 20 layers "
        "of 256 hold over 90 % of its variance. Shuffle the same pixels, and 20 layers hold less than a "
        "third. That gap between pictures and noise is what lets a few entries stand for the rest.",
        Dial("Rank", "How many layers are kept.", 20, 1, 128),
        _low_rank,
    ),
    Lesson(
        "bias",
        "The nuclear norm's bias",
        "To remove noise, the nuclear norm takes the same amount off every singular value, so the true ones "
        "come out too small. The nonconvex lsp and mcp spare large values: they land closer to the truth "
        "and reach a higher PSNR. Raise the noise, and the nuclear norm's bias grows with it.",
        Dial("Noise", "The noise's standard deviation, as a share of the signal's.", 25, 5, 50, unit="%"),
        _bias,
        ("kept", "psnr"),
    ),
    Lesson(
        "strength",
        "Too weak and too strong",
        "This noisy picture has rank 5. Too weak a penalty lets noise in as extra singular values, and the "
        "rank climbs far above 5. Too strong a one removes real layers, and the rank falls below 5. Both "
        "lose to the strength that is derived from the data, which finds 5.",
        Dial("Strength", "A multiple of the strength derived from the data.", 0.2, 0.1, 50, None),
        _strength,
        ("spectrum", "rows rank", "psnr"),
    ),
    Lesson(
        "ranks",
        "Four kinds of rank",
        "A tensor has no one rank. Overlapped rank asks every unfolding to be low rank (nort); latent rank, "
        "only one part along each mode (ais-impute); tubal rank, each slice after a transform along the "
        "bands (lfnr); and CP rank counts outer products (enr). Choose how the data is made: the matching "
        "model wins.",
        Dial(
            "Data",
            "Which kind of rank is low in the generated tensor.",
            "overlapped",
            choices={k: k if k == "CP" else k.capitalize() for k in generated.KINDS},
        ),
        _ranks,
        ("psnr",),
    ),
    Lesson(
        "momentum",
        "Momentum",
        "With few entries observed, each iteration moves only a little, and much the same way as the last. "
        "Momentum carries on along that move, and starts afresh when the objective would rise. It reaches "
        "the same quality in about half the iterations here, and saves less as more entries are observed.",
        Dial("Observed", "The share of entries that are known.", 12, 8, 40, unit="%"),
        _momentum,
        ("psnr", "change"),
    ),
    Lesson(
        "outliers",
        "Outliers",
        "Some entries here are grossly wrong, and nothing says which. The square loss counts a large misfit "
        "heavily, so a few of them bend the whole picture. A robust loss lets large misfits go: it finds the "
        "outliers and gains more than 10 dB.",
        Dial("Outliers", "The share of entries replaced by random values.", 8, 2, 20, unit="%"),
        _outliers,
        ("psnr", "spectrum"),
    ),
    Lesson(
        "smoothness",
        "Where low rank fails",
        "Rank does not change when rows are shuffled, so it knows nothing of neighbours: a row with no "
        "observed entry could be anything, and comes back as a flat stripe. Asking for low rank of the "
        "derivatives ties each row to the next, fills the stripes and gains more than 5 dB.",
        Dial("Rows lost", "The share of rows in which nothing is observed.", 20, 5, 50, unit="%"),
        _smoothness,
        ("psnr", "ssim"),
    ),
)
LESSONS = {lesson.name: lesson for lesson in _ALL}
