"""A user's program, written against release 80fa6e5 with nothing but its public API and command line.

`record.py` ran it with that release and kept the answers, and the tests run it again with today's code.
Each of `PARTS` works in the current folder, which holds a copy of `release/files`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import runpy
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import tcstudio

NOISE = 0.1
COMMANDS = ("", "recover", "batch", "run", "complete", "info")
PAPER_RUNS = {
    **{
        f"nort {penalty}": {"method": "nort", "penalty": penalty}
        for penalty in ("lsp", "nuclear", "capped-l1", "tnn", "scad", "mcp", "schatten-p")
    },
    "nort options": {
        "method": "nort",
        "strength": 2,
        "shape": 2,
        "modes": ["rows", 1],
        "loss": "square",
        "momentum": False,
        "path": "sparse",
        "max_iter": 300,
        "tol": 1e-3,
        "seed": 1,
    },
    "nort graph": {"method": "nort", "graph_modes": [0], "smoothness": 0.2},
    "ais-impute": {"method": "ais-impute"},
    "ais-impute options": {"method": "ais-impute", "modes": [0, 1], "exact_svd": True, "refit": False},
    "lfnr": {"method": "lfnr"},
    "lfnr options": {"method": "lfnr", "transform": "dct", "algorithm": "pmm", "box": 0.5},
    "enr": {"method": "enr"},
    "enr options": {"method": "enr", "rank": 4, "optimiser": "alternating", "penalty": "nuclear"},
    "admm": {"method": "admm"},
    "admm nuclear": {"method": "admm", "penalty": "nuclear", "strength": 3},
}
PICTURE_METHODS = ("auto", "smooth", "nonlocal", "biharmonic")
DAMAGES = {
    "missing_entries": 0.2,
    "missing_pixels": 0.2,
    "missing_rows": 0.2,
    "missing_columns": 0.2,
    "stripes": 0.2,
    "missing_bands": 1,
    "missing_frames": 1,
    "blocks": 2,
    "scratches": 2,
    "text_lines": 1,
    "noise": 0.5,
    "outliers": 0.1,
    "salt_and_pepper": 0.1,
}


def command(line):
    """Run `python -m tcstudio` in this process, and return its exit status and standard output."""
    with mock.patch.object(sys, "argv", ["tcstudio", *line.split()]):
        try:
            with contextlib.redirect_stdout(io.StringIO()) as output:
                runpy.run_module("tcstudio", run_name="__main__")
        except SystemExit as end:
            return end.code, output.getvalue()


def report(line):
    status, output = command(f"{line} --json")
    assert status == 0, f"tcstudio {line} ended with status {status}: {output}"
    return json.loads(output)


def noisy_tensor():
    """A tensor of CP rank 2 and unit variance, a noisy copy, and which entries are observed."""
    rng = np.random.default_rng(0)
    clean = np.einsum("ir,jr,kr->ijk", *(rng.standard_normal((side, 2)) for side in (12, 10, 6)))
    clean /= clean.std()
    return clean, clean + NOISE * rng.standard_normal(clean.shape), rng.random(clean.shape) < 0.8


def signatures():
    """The parameters of every public function, class and method, as (name, kind, default)."""
    found = {}
    for name in tcstudio.__all__:
        item = getattr(tcstudio, name)
        if isinstance(item, type) and issubclass(item, Exception):
            continue
        members = {f"{name}.{key}": getattr(item, key) for key in dir(item) if not key.startswith("_")}
        for title, function in {name: item, **members}.items():
            is_ours = str(getattr(function, "__module__", "")).startswith("tcstudio")
            if is_ours and callable(function) and title != "Result":
                found[title] = [
                    [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
                    for each in inspect.signature(function).parameters.values()
                    if not each.name.startswith("_")
                ]
    return found


def flags():
    """Every flag in the help of each command."""
    pattern = r"(?<![\w-])(?:--[a-z][\w-]*\w(?![\w-])|-[a-z]\b)"
    return {name: sorted(set(re.findall(pattern, command(f"{name} --help")[1]))) for name in COMMANDS}


def paper_methods():
    _, noisy, observed = noisy_tensor()
    return {
        name: tcstudio.recover(noisy, observed, noise=NOISE, **settings).values
        for name, settings in PAPER_RUNS.items()
    }


def picture_methods():
    """The PSNR of each, on a part of a photo."""
    clean = tcstudio.load("photo.png")
    damaged = tcstudio.Damage(missing_pixels=0.4, blocks=1, block_size=4).apply(clean)
    return {
        method: tcstudio.recover(damaged, method=method, reference=clean).metrics["psnr"]
        for method in PICTURE_METHODS
    }


def damages():
    clip = np.arange(2 * 12 * 16 * 2.0).reshape(2, 12, 16, 2) % 7
    return {
        kind: tcstudio.Damage(**{kind: amount}, block_size=3, outlier_scale=2, seed=5).apply(clip).values
        for kind, amount in DAMAGES.items()
    }


def results():
    clean, noisy, observed = noisy_tensor()
    seen = []

    def watch(snapshot):
        seen.append([snapshot.iteration, snapshot.values.shape, len(snapshot.ranks), snapshot.elapsed >= 0])
        assert snapshot.metrics["psnr"] > 0
        if snapshot.iteration == 3:
            raise StopIteration

    stopped = tcstudio.recover(noisy, observed, method="nort", reference=clean, callback=watch)
    result = tcstudio.recover(np.ma.array(noisy, mask=~observed), method="nort", noise=NOISE, reference=clean)
    result.save("result.npy")
    result.save("result.npy", overwrite=True)
    tuned = tcstudio.recover(noisy, observed, method="nort", noise="auto", strength="auto")
    spoilt = noisy.copy()
    spoilt[3, 4, 2] += 20
    robust = tcstudio.recover(spoilt, method="nort", noise=NOISE, outliers=True)
    with ThreadPoolExecutor(1) as executor:
        tiled = tcstudio.recover(np.load("waves.npy"), method="biharmonic", tile=32, executor=executor)
    return {
        "snapshots": seen,
        "stop reasons": [stopped.stop_reason, result.stop_reason],
        "observed entries are kept": np.allclose(stopped.values[observed], noisy[observed]),
        "ranks": result.ranks,
        "settings": result.settings,
        "metrics": dict.fromkeys(result.metrics, True),
        "history": dict.fromkeys(result.history, True),
        "predicted": result.predict([[0, 0, 0], [11, 9, 5], [4, 2, 3], [7, 7, 1]]),
        "saved": np.load("result.npy"),
        "repeated": tcstudio.recover(noisy, observed, **result.settings).values,
        "no outliers": result.sparse,
        "largest outlier": int(np.abs(robust.sparse).argmax()),
        "tuning": [np.shape(tuned.validation)[1], bool(tuned.explanation)],
        "tiled": tiled.values,
    }


class SoftThreshold:
    def value(self, x):
        return x

    def derivative(self, x):
        return np.ones_like(x)

    def prox(self, x, step):
        return np.maximum(x - step, 0)


def own_penalty():
    _, noisy, observed = noisy_tensor()
    return tcstudio.recover(noisy, observed, method="nort", penalty=SoftThreshold(), noise=NOISE).values


def scenes():
    def described(scene):
        return {
            "name": scene.name,
            "shape": scene.values.shape,
            "dtype": str(scene.values.dtype),
            "missing": int(np.isnan(scene.values).sum()),
            "mean": float(np.nanmean(scene.values, dtype=float)),
            "value_range": scene.value_range,
            "first wavelengths": scene.wavelengths and scene.wavelengths[:3],
            "frame_rate": scene.frame_rate,
            "notes": type(scene.notes).__name__,
        }

    names = ("astronaut", "coffee", "chelsea", "brick", "indian-pines", "bunny", "low-rank")
    own = tcstudio.Scene(np.ones((2, 3, 4, 2)), "own", (0, 2), (500, 600), 25.0, ("A note.",))
    found = {
        **{name: tcstudio.sample(name) for name in names},
        "own": dataclasses.replace(own, name="renamed"),
        "window": tcstudio.load("photo.png", crop=((2, 18), (4, 24)), scale=0.5, bands=(0, 2)),
        "mask": tcstudio.load("photo.png", missing="holes.png"),
        "inverted": tcstudio.load(Path("photo.png"), missing="holes.png", invert_missing=True),
        "value": tcstudio.load("cube.hdr", missing_value=0),
        "variable": tcstudio.load("arrays.npz", variable="noisy", axes="rows,columns,frames", frames="0:6:2"),
    }
    return {name: described(scene) for name, scene in found.items()}


def tables():
    _, noisy, observed = noisy_tensor()
    listed = tcstudio.Entries(np.argwhere(observed), noisy[observed], shape=noisy.shape)
    rain = tcstudio.Entries.from_table("rain.csv", ["place", "day"], "rain", encoding="utf-8", decimal=".")
    places = pd.read_csv("places.csv")
    affinity = tcstudio.place_affinity(places["latitude"], places["longitude"])
    filled = tcstudio.recover(rain, method="nort", affinity={0: affinity})
    answer = filled.predict(pd.read_csv("rain.csv")[["place", "day"]])
    facts = tcstudio.Entries.from_table(pd.read_csv("links.csv"), ["head", "tail"])
    labelled = facts.with_negatives(1, among="tail", seed=2)
    linked = tcstudio.recover(labelled, method="nort", loss="logistic", max_iter=30)
    return {
        "entries": [listed.shape, listed.indices.shape, listed.values.shape, listed.labels],
        "completed": tcstudio.recover(listed, method="nort", noise=NOISE).values,
        "labels": {name: list(labels) for name, labels in rain.labels.items()},
        "affinity": affinity.toarray(),
        "columns": list(answer),
        "prediction": answer["prediction"].to_numpy(),
        "negatives": labelled.indices.tolist(),
        "ranking": list(linked.ranking("links.csv", "tail", hits=(1, 2))),
    }


def classifier():
    rng = np.random.default_rng(0)
    samples = rng.standard_normal((60, 4, 3, 2))
    labels = np.where(samples[:, 0, 0].sum(axis=1) > 0, "yes", "no")
    model = tcstudio.LowRankClassifier(
        "mcp", strength=1.0, ridge=1.0, shape=None, transform_name="dct", max_iter=500
    ).fit(samples, labels)
    return {
        "parameters": model.get_params(),
        "classes": model.classes_.tolist(),
        "coefficients": model.coef_,
        "intercept": np.shape(model.intercept_),
        "scores": model.decision_function(samples),
        "probabilities": model.predict_proba(samples),
        "predicted": model.predict(samples[:5]).tolist(),
    }


def studios():
    """Each way to make one is accepted, and none has a result before a run."""
    clean, noisy, observed = noisy_tensor()
    with ThreadPoolExecutor(1) as executor:
        made = [
            tcstudio.Studio(noisy, observed, reference=clean, executor=executor, method="nort", strength=2),
            tcstudio.Studio(lesson="bias"),
            *(
                tcstudio.Studio(clean, damage=tcstudio.Damage(stripes=0.1), part=part)
                for part in ("viewer", "penalty", "compare", "sweep")
            ),
        ]
        found = [[studio.result, callable(studio.servable)] for studio in made]
        for studio in made:
            studio.close()
    return found


def complaints():
    _, noisy, _ = noisy_tensor()
    noisy[3] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tcstudio.recover(noisy, method="nort", max_iter=2)
    try:
        tcstudio.recover(noisy, method="none such")
    except ValueError as error:
        refused = isinstance(error, tcstudio.InputError)
    return {
        "warned": any(warning.category is tcstudio.RecoveryWarning for warning in caught),
        "refused": refused,
        "no such file": command("info absent.png")[0],
        "output exists": command("recover photo.png -o holes.png")[0],
    }


def reports():
    """What each command prints with --json. Between them, the lines use every flag that needs no server."""
    arrays = "arrays.npz --variable noisy --missing-variable observed --invert-missing"
    quick = "--max-iter 3 --overwrite -q"
    lines = {
        "info": "info cube.hdr --missing-value 0 --crop 0:8,2:10 --scale 0.5 --bands 0:3",
        "info of arrays": f"info {arrays} --axes rows,columns,frames --frames 0:4",
        "auto": "recover photo.png --output mended.png --missing holes.png --max-iter 1 --quiet",
        "nort": f"recover {arrays} -o nort.npy --reference arrays.npz --reference-variable clean "
        "--method nort --penalty scad --shape 3 --strength 2 --noise 0.1 --outliers --seed 1 --loss lsp "
        "--modes rows,columns --no-momentum --path dense --graph-modes 0 --smoothness 0.1 --tol 0 "
        f"--tile off {quick}",
        "ais-impute": f"recover {arrays} -o out --method ais-impute --exact-svd --no-refit {quick}",
        "lfnr": f"recover {arrays} -o out --method lfnr --transform fft --algorithm pmm --box 1 {quick}",
        "enr": f"recover {arrays} -o out --method enr --rank 3 --optimiser lbfgs --regulariser symmetric "
        + quick,
        "tiles": f"recover waves.npy -o tiled.npy --method nort --momentum --tile 32 {quick}",
        "batch": f"batch waves.npy cube.hdr -o many --format tif --method smooth {quick}",
        "run": "run painted.json --input photo.png -o again.png -q",
        "complete": "complete rain.csv --index place,day --value rain --places places.csv --encoding utf-8 "
        f"--decimal . -o rain-filled.csv {quick}",
        "links": "complete links.csv --index head,tail --negatives 1 --among tail --predict links.csv "
        f"-o ranked.csv {quick}",
    }
    return {name: report(line) for name, line in lines.items()}


PARTS = (paper_methods, results, own_penalty, scenes, tables, classifier, studios, complaints)
