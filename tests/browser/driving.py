"""Start servers, and work the page as a user does: by roles and labels, waiting on what it shows."""

import io
import os
import re
import socket
import subprocess
import sys
import time
from base64 import b64decode
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
PATIENCE = 90  # seconds; only a failing test waits this long
ENDLESS = "method=nort&tol=0&max_iter=1000000"


def until(condition, pause=time.sleep):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        pause(0.05)
    return value


class Server:
    """A process on a free loopback port, with a temporary folder of its own and a log."""

    def __init__(self, folder, *arguments):
        with socket.create_server(("127.0.0.1", 0)) as trial:
            self.port = trial.getsockname()[1]
        self.url = f"http://localhost:{self.port}/"
        self.temp, self.log = folder / "temp", folder / "server.log"
        self.temp.mkdir()
        homes = {
            name: str(folder / "home") for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
        }
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments), "--port", str(self.port)],
                cwd=folder,
                env={**os.environ, **homes, "TMPDIR": str(self.temp), "PYTHONPATH": str(ROOT)},
                stdout=log,
                stderr=log,
            )

    def _answers(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@contextmanager
def serving(folder, *arguments):
    server = Server(folder, *arguments)
    try:
        until(lambda: "http://" in server.log.read_text() or server.process.poll() is not None)
        until(server._answers)
        yield server
    finally:
        server.process.terminate()
        server.process.wait(PATIENCE)


class Studio:
    """One studio on a page; `root` is the part of the page that holds it."""

    def __init__(self, page, root=None):
        self.page, self.root = page, root or page
        self.status = self.root.locator(".frame").get_by_role("status").first

    def until(self, condition):
        return until(condition, lambda seconds: self.page.wait_for_timeout(1000 * seconds))

    def button(self, name):
        return self.root.get_by_role("button", name=name, exact=True)

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def field(self, label):
        return self.root.get_by_label(label, exact=True).filter(visible=True)

    def choose(self, label, value):
        self.field(label).select_option(value)

    def type(self, label, text):
        self.field(label).fill(str(text))
        self.field(label).press("Enter")

    def text(self, words):
        return self.root.get_by_text(words).filter(visible=True).first

    def upload(self, *files, to="Open your own file"):
        self.root.get_by_label(to, exact=True).set_input_files(files)

    def open(self, *files):
        self.upload(*files)
        expect(self.root.get_by_role("complementary")).to_contain_text(re.compile(r"\.\w+, \d+ x \d+"))

    def download(self, folder, button="Download"):
        with self.page.expect_download() as arrival:
            self.press(button)
        path = folder / arrival.value.suggested_filename
        arrival.value.save_as(path)
        return path

    def says(self, pattern):
        expect(self.status).to_contain_text(re.compile(pattern))

    def run(self):
        """Start a run where none has ended yet, and wait for its end."""
        self.says("Ready")
        self.press("Run")
        self.says("Finished")

    @property
    def iteration(self):
        found = re.search(r"iteration (\d+)", self.status.locator(".sentence").inner_text())
        return int(found[1]) if found else 0

    def canvas(self, title):
        return self.root.get_by_role("img", name=title, exact=True)

    def pixels(self, title):
        """The RGBA of a pane, once it shows something."""

        def read():
            url = self.canvas(title).evaluate("canvas => canvas.toDataURL()")
            pixels = np.array(Image.open(io.BytesIO(b64decode(url.partition(",")[2]))))
            return pixels.any() and [pixels]

        return self.until(read)[0]

    def changed(self, title, before):
        """The pane's pixels, once they are others."""
        return self.until(lambda: not np.array_equal(now := self.pixels(title), before) and [now])[0]

    def card(self, title):
        return self.root.get_by_role("figure", name=title, exact=True)

    def figure(self, title, expression):
        """Evaluate a script's expression in which `view` is that of a chart's Bokeh figure."""
        script = """card => {
            const view = [...Bokeh.index.all_views()].find((view) => {
                let node = view.model.renderers && view.el;
                while (node && node !== card) node = node.parentNode ?? node.host;
                return node;
            });
            return view && (EXPRESSION);
        }"""
        return self.card(title).evaluate(script.replace("EXPRESSION", expression))

    def lines(self, title):
        """What a chart's Bokeh figure holds: the (x, y) of each line and rule by name, once there are any."""
        columns = """["name", "x", "y"].map((name) => view.model.renderers.flatMap(({ data_source: data }) =>
            data.get_column("name") ? [...(data.get_column(name) ?? data.get_column("at"))] : []))"""
        names, *points = self.until(lambda: (found := self.figure(title, columns)) and found[0] and found)
        return {name: np.unique(np.array(points)[:, np.array(names) == name], axis=1) for name in names}

    def spot(self, title, row, column, shape):
        """Where the centre of a pixel of an unzoomed picture is on the page."""
        self.canvas(title).scroll_into_view_if_needed()
        boxes = [None]  # the picture is fitted again a moment after the controls around it have changed
        box = self.until(
            lambda: (
                boxes.append(self.canvas(title).bounding_box())
                or (boxes[-4:] == boxes[-1:] * 4 and boxes[-1])
            )
        )
        scale = min(box["width"] / shape[1], box["height"] / shape[0])
        return (
            box["x"] + box["width"] / 2 + (column + 0.5 - shape[1] / 2) * scale,
            box["y"] + box["height"] / 2 + (row + 0.5 - shape[0] / 2) * scale,
        )

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end)
        self.page.mouse.up()

    def streams(self):
        """Press Run on a run that never ends, and check that it is live and obeys Pause, Step and Stop."""
        self.press("Step")
        self.says("Paused at iteration 1 ")
        picture, ranks = self.pixels("Recovered"), self.card("Rank per mode").inner_text()
        self.press("Run")
        for _ in range(3):
            picture = self.changed("Recovered", picture)
        self.says(r"^iteration \d+")
        self.until(lambda: (psnr := self.lines("PSNR")[""][1])[-1] > psnr[0] + 1)
        self.until(lambda: len(set(self.lines("Rank per mode")["rows"][1])) > 1)
        assert self.card("Rank per mode").inner_text() != ranks

        self.press("Pause")
        self.says("Paused")
        paused = self.iteration
        self.press("Step")
        self.until(lambda: self.iteration > paused)
        self.press("Stop")
        self.says("Stopped at iteration")
        assert self.iteration <= paused + 2  # the one under way at the pause, and the step
        expect(self.button("Download")).to_be_enabled()
