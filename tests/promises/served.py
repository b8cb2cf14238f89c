"""A script for `panel serve` that shows the studio, and pickles the result of a run."""

import pickle
from pathlib import Path

import panel as pn

import tcstudio

studio = tcstudio.Studio()
studio.servable()


def save_result():
    if (result := studio.result) is not None and not Path("result.pickle").exists():
        answer = {"settings": result.settings, "values": result.values}
        Path("draft").write_bytes(pickle.dumps(answer))
        Path("draft").rename("result.pickle")


pn.state.add_periodic_callback(save_result, 200)
