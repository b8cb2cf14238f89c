"""The studio driven from Python, and its parameters shared with the page."""

import threading

import numpy as np
import panel as pn
import pytest

import tcstudio
from tcstudio import Damage, InputError, Studio
from tcstudio.methods.registry import METHODS
from tcstudio.ui.charts import ChartCards
from tcstudio.ui.parameters import INPUTS
from tcstudio.ui.pictures import PictureViewer
from tcstudio.ui.views.registry import VIEWS
from tests.tcstudio.ui.working import described, do, draw, find

CLEAN = tcstudio.sample("low-rank").values[:20, :24, :8]
DAMAGE = Damage(missing_entries=0.4)
ENDLESS = {"tol": 0, "max_iter": 10**6}


@pytest.fixture
def make():
    made = []

    def opened(**settings):
        made.append(Studio(CLEAN, damage=DAMAGE, **{"method": "nort", "max_iter": 8, **settings}))
        return made[-1]

    yield opened
    for studio in made:
        studio.close()


def shown(studio, label):
    return find(studio, pn.widgets.Widget, label)[0].value


def recovered_pane(layout):
    return next(pane for pane in described(layout, PictureViewer)["panes"] if pane["title"] == "Recovered")


def test_a_script_gets_what_recover_gives(make):
    studio, seen = make(), []
    studio.param.watch(lambda event: seen.append(event.new), "snapshot")
    studio.param.update(penalty="scad", strength=2)
    studio.run()
    result = studio.wait()
    expected = tcstudio.recover(DAMAGE.apply(CLEAN), method="nort", penalty="scad", strength=2, max_iter=8)
    np.testing.assert_array_equal(result.values, expected.values)
    assert result is studio.result and seen[-1].iteration == 8 and not studio.running


def test_watchers_hear_of_the_result_without_wait(make):
    studio, ended = make(), threading.Event()
    studio.param.watch(lambda event: event.new and ended.set(), "result")
    studio.run()
    assert ended.wait(120)


def test_step_pause_and_stop(make):
    studio = make(**ENDLESS)
    for iteration in 1, 2, 3:
        studio.step()
        assert studio.wait().snapshot.iteration == studio.snapshot.iteration == iteration
    assert studio.result is None and not studio.running
    studio.run()
    assert studio.running
    with pytest.raises(TimeoutError):
        studio.wait(0.05)
    studio.pause()
    paused = studio.wait().snapshot.iteration
    studio.stop()
    assert (studio.wait().stop_reason, studio.result.snapshot.iteration) == ("stopped", paused)


def test_the_page_and_python_share_the_state(make):
    studio, heard = make(), []
    studio.param.watch(lambda *events: heard.extend(event.name for event in events), list(INPUTS))
    studio.penalty, studio.noise, studio.damage = "mcp", 0.5, Damage(stripes=0.3)
    assert [shown(studio, label) for label in ("Penalty", "Noise level", "Stripes")] == ["mcp", "0.5", "30"]

    heard.clear()
    do(studio, "Strength", "4")
    do(studio, "Stripes", "10")
    assert (studio.strength, studio.damage, heard) == (4, Damage(stripes=0.1), ["strength", "damage"])
    do(studio, "Method", "enr")
    assert (studio.method, studio.penalty, studio.strength) == ("enr", "schatten-p", 4)
    assert studio.param.penalty.objects == ["schatten-p", "nuclear"]
    do(studio, "Method", "biharmonic")
    assert studio.penalty is studio.strength is None


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "nrot"),
        ("method", None),
        ("penalty", "l2"),
        ("strength", -1),
        ("strength", float("nan")),
        ("strength", pn.widgets.FloatInput(value=-1)),
        ("shape", "steep"),
        ("lam", -1),
        ("theta", 1),
        ("noise", -1),
        ("outliers", "yes"),
        ("damage", 0.5),
        ("damage", Damage(missing_bands=8)),
        ("scene", "photo.png"),
        ("scene", np.ones((2,) * 5)),
    ],
)
def test_a_bad_value_raises_and_changes_nothing(make, name, value):
    studio = make(penalty="scad", strength=2)
    before = {each: getattr(studio, each) for each in INPUTS}
    studio.param.watch(pytest.fail, list(INPUTS))
    with pytest.raises(InputError):
        setattr(studio, name, value)
    assert all(getattr(studio, each) is before[each] for each in INPUTS)


@pytest.mark.parametrize("name", ["snapshot", "result", "running"])
def test_the_outputs_are_read_only(make, name):
    with pytest.raises(TypeError):
        setattr(make(), name, "something")


def test_a_users_widget_is_followed_until_a_value_replaces_it(make):
    slider, menu = pn.widgets.FloatSlider(value=2, end=10), pn.widgets.Select(options=["mcp", "scad"])
    studio = make(strength=slider, **ENDLESS)
    studio.penalty = menu
    studio.step()
    studio.wait()
    slider.value = 5
    studio.step()
    assert studio.wait().snapshot.iteration == 2 and studio.snapshot.plan.keywords()["strength"] == 5
    do(studio, "Strength", "3")
    slider.value, menu.value = 6, "scad"
    assert (studio.strength, studio.penalty, shown(studio, "Strength")) == (6, "scad", "6")
    studio.strength = 1
    slider.value = 7
    assert studio.strength == 1


def test_panel_makes_widgets_from_the_parameters(make):
    studio = make()
    menu = pn.widgets.Select.from_param(studio.param.penalty)
    menu.value = "scad"
    assert studio.penalty == "scad"
    studio.method = "enr"
    assert menu.value == "schatten-p"


def test_a_result_is_labelled_and_goes_stale_and_run_then_begins_anew(make):
    studio = make(**ENDLESS)
    pictures, ranks = studio.view("pictures"), studio.view("ranks")
    studio.step()
    studio.step()
    studio.wait()
    assert recovered_pane(pictures)["label"].startswith("nort, lsp") and not recovered_pane(pictures)["stale"]
    studio.penalty = "nuclear"
    assert recovered_pane(pictures)["label"].startswith("nort, lsp") and recovered_pane(pictures)["stale"]
    assert described(ranks, ChartCards)["stale"]
    studio.penalty = "lsp"
    assert not described(ranks, ChartCards)["stale"]
    studio.penalty = "nuclear"
    studio.step()
    result = studio.wait()
    assert (result.settings["penalty"], result.snapshot.iteration) == ("nuclear", 1)
    assert "nuclear" in recovered_pane(pictures)["label"] and not recovered_pane(pictures)["stale"]


def test_every_view_renders_in_a_layout_and_follows_a_run(make):
    studio = make()
    views = {name: studio.view(name) for name in VIEWS}
    assert pn.Column(*views.values()).get_root() is not None
    do(views["controls"], "Run")
    studio.wait()
    assert "Recovered" in draw(views["pictures"])
    for name in "ranks", "metrics", "singular-values", "penalty":
        assert not any(card["empty"] for card in described(views[name], ChartCards)["cards"])
    with pytest.raises(InputError, match="no view"):
        studio.view("everything")


def test_the_bare_page_shows_a_papers_method_and_own_data_gets_auto():
    studio = Studio()
    assert (studio.method, studio.penalty) == ("nort", "lsp")
    studio.scene = CLEAN
    assert studio.method == Studio(CLEAN).method == "auto"


def test_lambda_and_theta_are_shown_and_can_be_typed(make):
    studio = make(modes=["rows"])
    studio.run()
    found = studio.wait()
    box = find(studio, pn.widgets.Widget, "λ")[0]
    assert (box.value, box.placeholder, studio.lam) == ("", f"{found.lam:.3g}", None)
    do(studio, "θ", "1.5")
    assert (studio.lam, studio.theta) == (found.lam, 1.5)
    do(studio, "λ", "0.25")
    studio.run()
    assert (studio.wait().lam, studio.result.theta) == (0.25, 1.5)
    do(studio, "Strength", "2")
    assert (studio.lam, studio.theta, box.value) == (None, None, "")


def test_a_strength_given_during_the_search_lowers_the_rank_at_once():
    studio = Studio(tcstudio.sample("chelsea").values[:60, :60], damage=DAMAGE, method="nort")

    def rank_after(steps):
        for _ in range(steps):
            studio.step()
        return studio.wait().ranks[0]

    before = rank_after(20)
    studio.strength = 10
    assert rank_after(5) < before and studio.snapshot.iteration == 25
    studio.close()


def test_a_method_registered_later_is_offered_and_its_failure_is_survived(make, monkeypatch):
    monkeypatch.setattr(METHODS, "entries", dict(METHODS.entries))
    studio = make()
    find(studio, pn.widgets.Widget)

    @tcstudio.register_method("faulty", summary="Fails.")
    def faulty(values, observed, *, rounds: int = 3, note: str = "a"):
        yield np.nan_to_num(values)
        raise ArithmeticError("no luck")

    studio.method = "faulty"
    assert shown(studio, "Method") == "faulty" and "faulty" in studio.param.method.objects
    studio.run()
    with pytest.raises(InputError, match=r"faulty.*no luck"):
        studio.wait()
    assert any("no luck" in pane.object for pane in find(studio, pn.pane.HTML))
    do(studio, "Method", "smooth")
    studio.run()
    assert np.isfinite(studio.wait().values).all()
