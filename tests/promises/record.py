"""Write `release/` with release 80fa6e5, whose private modules this imports. README.md says how to run it."""

import contextlib
import json
import os
import shutil
import signal
import tempfile
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import program
import stored
import tifffile
from PIL import Image
from tcstudio.case import Case, Source
from tcstudio.lab.link import from_query, to_query
from tcstudio.painting import Stroke
from tcstudio.recipe import Recipe, Steering
from tcstudio.script import as_python

import tcstudio
from tcstudio.tiling.checkpoint import Checkpoint

ENVI_HEADER = """ENVI
samples = 12
lines = 10
bands = 4
data type = 12
interleave = bip
byte order = 0
data ignore value = 9
wavelength units = nm
wavelength = {450, 550, 650, 850}
"""


def write_inputs():
    rng = np.random.default_rng(0)
    Image.fromarray(tcstudio.sample("astronaut").values[30:94:2, 80:160:2].astype(np.uint8)).save("photo.png")
    holes = np.zeros((32, 40), np.uint8)
    holes[5:8, 10:14] = holes[20, 3:30] = 255
    Image.fromarray(holes).save("holes.png")

    labels = np.zeros((32, 40), np.uint8)
    labels[2:5, 2:6], labels[10:13, 20:24], labels[25:28, 30:33] = 1, 2, 5
    Image.fromarray(labels).save("labels.png")
    painted = np.array(Image.open("photo.png"))
    painted[8:20, 8:20] = 255
    Image.fromarray(painted).save("painted.jpg", quality=90)
    np.save("channels.npy", np.moveaxis(painted, 2, 0))

    clean, noisy, observed = program.noisy_tensor()
    np.savez_compressed("arrays.npz", clean=np.float32(clean), noisy=np.float32(noisy), observed=observed)
    waves = np.sin(np.add.outer(np.arange(12), np.arange(80)) / 5) + 0.02 * rng.standard_normal((12, 80))
    np.save("waves.npy", np.float32(np.where(rng.random(waves.shape) < 0.2, np.nan, waves)))
    Path("cube.hdr").write_text(ENVI_HEADER)
    (np.arange(480) % 50).astype("<u2").tofile("cube.img")
    tifffile.imwrite("map.tif", np.load("waves.npy")[:, :12])
    Path("map.tfw").write_text("30\n0\n0\n-30\n500015\n4100015\n")

    places = pd.DataFrame({"place": list("abcdef"), "latitude": range(50, 56), "longitude": [0, 1, 3] * 2})
    places.to_csv("places.csv", index=False)
    rain = [(p, day, (i + 2) * (day + 1) / 2) for i, p in enumerate("abcdef") for day in range(7)]
    table = pd.DataFrame(rain, columns=["place", "day", "rain"])
    table.loc[4::9, "rain"] = np.nan
    table.to_csv("rain.csv", index=False)
    links = [(f"h{head}", f"t{tail}") for head in range(6) for tail in range(6) if (head + tail) % 3 == 0]
    pd.DataFrame(links, columns=["head", "tail"]).to_csv("links.csv", index=False)


def write_recipes():
    """Save them as the studio's Share menu does, and return what each gives."""
    strokes = (
        Stroke("brush", ((2, 3), (20, 31), (50, 12)), (56, 72), 5),
        Stroke("rectangle", ((20, 22), (24, 30)), (28, 36), bands=(0, 2)),
        Stroke("eraser", ((9, 0), (9, 35)), (28, 36), 2),
    )
    photo = Source(files=[Path("photo.png")], reading={"crop": "0:28,2:38"}, mask=[Path("holes.png")])
    arrays = Source(files=[Path("arrays.npz")], reading={"variable": "noisy"})
    runs = {
        "painted": (photo, {"missing_pixels": 0.1, "blocks": 1, "block_size": 3, "seed": 4}, strokes),
        "steered": (arrays, {"missing_entries": 0.2}, ()),
        "sample": (Source("low-rank"), {"missing_entries": 0.3, "stripes": 0.1}, ()),
        "defaults": (Source(files=[Path("photo.png")]), {"scratches": 3}, ()),
        "labels": (Source(files=[Path("photo.png")], mask=[Path("labels.png")]), {"stripes": 0.1}, ()),
        "jpeg": (
            Source(files=[Path("painted.jpg")], reading={"missing_value": "white"}),
            {"stripes": 0.1},
            (),
        ),
        "channels": (Source(files=[Path("channels.npy")]), {"missing_entries": 0.1}, ()),
    }
    settings = {
        "painted": {"method": "biharmonic"},
        "steered": {"method": "nort", "penalty": "nuclear", "noise": 0.1, "tol": 0, "max_iter": 1000},
        "sample": {"method": "admm", "max_iter": 40},
        "defaults": {},
        **{name: {"method": "biharmonic"} for name in ("labels", "jpeg", "channels")},
    }
    steering = {"steered": Steering({10: {"strength": 6.0}}, 120), "sample": Steering(stop_after=30)}
    answers = {}
    for name, (source, damage, painting) in runs.items():
        case = Case(source.read(), source, tcstudio.Damage(**damage), painting)
        recipe = Recipe.of(case, case.problem(settings[name]).settings, steering.get(name))
        Path(f"{name}.json").write_text(recipe.to_json())
        Path(f"{name}.py.txt").write_text(as_python(recipe, case))
        answers[name] = described(tcstudio.replay(f"{name}.json"), case)
    return answers


def described(result, case):
    return {
        "settings": result.settings,
        "iterations": len(result.history["iteration"]),
        "psnr": result.metrics["psnr"],
        "values": result.values[stored.thinning(result.values.shape)],
        "missing": np.isnan(case.damaged.values)[stored.thinning(result.values.shape)],
    }


def links():
    """Addresses as the studio writes them, and what pressing Run gives."""
    source = Source("low-rank")
    case = Case(source.read(), source, tcstudio.Damage(missing_entries=0.5, blocks=2, block_size=6, seed=3))
    settings = {"method": "nort", "penalty": "scad", "strength": 2.5, "shape": 4, "seed": 1}
    settings |= {"modes": ["rows", "columns"], "momentum": True, "max_iter": 60}
    query = to_query(case, settings)
    assert from_query(dict(parse_qsl(query)))[1] == settings
    result = tcstudio.recover(case.damaged, reference=case.scene, **settings)
    return {
        "run": {"query": query, **described(result, case)},
        "race": to_query(case, {}, view="compare", race="admm,enr:nuclear"),
        "lesson": "lesson=momentum",
    }


def interrupt(line):
    """Press Ctrl-C once some tiles are on disk."""
    keep = Checkpoint.keep

    def keep_then_interrupt(tiles, *arguments):
        keep(tiles, *arguments)
        if len(tiles) == stored.FINISHED_TILES:
            signal.raise_signal(signal.SIGINT)

    with mock.patch.object(Checkpoint, "keep", keep_then_interrupt):
        assert program.command(line)[0] == 130


def save(answers):
    """Arrays go into an NPZ file, and the JSON file names them."""
    arrays = {}

    def set_aside(array):
        arrays[name := f"array{len(arrays)}"] = array if array.dtype == bool else np.float32(array)
        return {"npz": name}

    lines = (f"{json.dumps(key)}: {json.dumps(value, default=set_aside)}" for key, value in answers.items())
    (stored.RELEASE / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    np.savez_compressed(stored.RELEASE / "answers.npz", **arrays)


def main():
    files = stored.RELEASE / "files"
    shutil.rmtree(stored.RELEASE, ignore_errors=True)
    files.mkdir(parents=True)
    os.chdir(files)
    write_inputs()
    answers = {"recipes": write_recipes(), "links": links()}
    stored.stamp(files)
    answers["batches"] = {name: program.report(line) for name, line in stored.BATCHES.items()}
    for line in stored.TILED.values():
        interrupt(line)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        stored.copy_files(Path(folder))
        answers["tiled"] = {
            name: {"report": program.report(line), "values": np.load(name)}
            for name, line in stored.TILED.items()
        }
        others = (
            program.signatures,
            program.flags,
            program.damages,
            program.picture_methods,
            program.reports,
        )
        answers |= {part.__name__: part() for part in (*program.PARTS, *others)}
    save(answers)


if __name__ == "__main__":
    main()
