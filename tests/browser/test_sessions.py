"""Many people on one server."""

import json
import re
import signal
from urllib.request import urlopen

import psutil
import websocket
from playwright.sync_api import expect

import tcstudio
from tests.browser.driving import ENDLESS, PATIENCE, serving, until

FAULTY_APP = """
import tcstudio
from tcstudio.solvers.core.penalties import Nuclear

class Faulty(Nuclear):
    def prox(self, x, step):
        raise ArithmeticError("no <b>prox</b> today")

tcstudio.Studio(tcstudio.sample("low-rank"), damage=tcstudio.Damage(missing_entries=0.5),
                method="nort", penalty=Faulty(), max_iter=5).servable()
"""


def test_short_runs_finish_while_others_go_on_and_each_session_has_its_own(visit):
    first = [visit(f"sample=low-rank&{ENDLESS}") for _ in range(2)]
    shares = 0.3, 0.7
    others = [
        visit(f"sample=low-rank&method=nort&max_iter=8&damage.missing_entries={share}") for share in shares
    ]
    for studio in first:
        studio.press("Run")
        studio.says("iteration")
    for studio in others:
        studio.press("Run")

    clean = tcstudio.sample("low-rank")
    for share, studio in zip(shares, others, strict=True):
        damaged = tcstudio.Damage(missing_entries=share).apply(clean)
        psnr = tcstudio.recover(damaged, reference=clean, method="nort", max_iter=8).metrics["psnr"]
        studio.says("Finished at iteration 8 ")
        expect(studio.card("PSNR")).to_contain_text(f"{psnr:.2f} dB")
    for studio in first:
        studio.press("Stop")
        studio.says("Stopped")


def test_a_solvers_exception_is_a_plain_message_and_the_page_goes_on(visit, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY_APP)
    with serving(tmp_path, "panel", "serve", "faulty.py", "--address", "127.0.0.1") as server:
        studio = visit(url=f"{server.url}faulty")
        studio.press("Run")
        expect(studio.page.get_by_role("alert")).to_have_text("The solver failed: no <b>prox</b> today")
        studio.choose("Penalty", "lsp")
        studio.press("Run")
        studio.says("Finished at iteration 5 ")
        expect(studio.page.get_by_role("alert")).to_have_count(0)
    expect(studio.page.get_by_role("alert")).to_contain_text("Python does not answer")


def open_run_close(server):
    """What a tab says to the server, without the seconds that Chromium takes to load one, or a goodbye."""
    html = urlopen(f"{server.url}?sample=coffee&{ENDLESS}").read().decode()
    token = re.search(r'"token":\s*"([^"]+)"', html)[1]
    link = websocket.create_connection(
        f"ws://localhost:{server.port}/ws", PATIENCE, subprotocols=["bokeh", token]
    )

    def send(kind, **content):
        for part in {"msgid": "1", "msgtype": kind}, {}, content:
            link.send(json.dumps(part))

    def hear(word):
        """All that arrives up to the message with this word."""
        heard = [""]
        while word not in heard[-1]:
            heard.append(str(link.recv()))
        return heard

    def mapping(**entries):
        return {"type": "map", "entries": list(entries.items())}

    def emit(name, **values):
        event = {"type": "event", "name": name, "values": mapping(**values)}
        send("PATCH-DOC", events=[{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}])

    hear("ACK")
    send("PULL-DOC-REQ")
    page = json.loads(hear('"roots"')[-1])["doc"]["roots"][0]["id"]
    emit("document_ready")
    emit("data_event", model={"id": page}, data=mapping(ticket=0, request=mapping(run=True)))
    hear("ticket")
    link.close()


COUNTING_SERVER = """
import runpy, signal, sys
signal.signal(signal.SIGUSR1, lambda *_: print("blocks", sys.getallocatedblocks(), flush=True))
runpy.run_module("tcstudio", run_name="__main__")
"""


def live_blocks(server):
    """How many blocks of Python's allocator are in use in the server."""

    def counts():
        return re.findall(r"blocks (\d+)\n", server.log.read_text())

    earlier = len(counts())
    server.process.send_signal(signal.SIGUSR1)
    return int(until(lambda: counts()[earlier:])[0])


def test_threads_and_memory_come_back_after_twenty_sessions(tmp_path):
    (tmp_path / "counting.py").write_text(COUNTING_SERVER)
    with serving(tmp_path, "counting", "--no-browser") as server:
        process = psutil.Process(server.process.pid)
        open_run_close(server)  # the first one loads the libraries, some of them while it runs
        threads, readings = process.num_threads(), []
        until(lambda: readings.append(process.memory_info().rss) or readings[-1] < 0.8 * max(readings))
        memory, blocks = readings[-1], live_blocks(server)
        for _ in range(20):
            open_run_close(server)
        until(lambda: process.num_threads() < threads)  # the first session's run has gone as well
        # Python keeps up to 4 MB of empty heap for each session that was open at once, and uses it again.
        until(lambda: process.memory_info().rss < memory + 100e6)
        until(lambda: live_blocks(server) < blocks + 15_000)  # a single session holds more than that
