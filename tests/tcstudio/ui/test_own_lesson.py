"""`Lesson`, as a lecturer uses it."""

import numpy as np
import pytest

import tcstudio
from tcstudio import Damage, InputError, Lesson, Studio
from tcstudio.display.formulas import prose_html
from tcstudio.ui.charts import ChartCards
from tcstudio.ui.lessons.named_views import CHARTS, PANES
from tests.tcstudio.ui.working import described, do, draw

CUBE = tcstudio.sample("low-rank").values[:16, :12, :8]
HALF = Damage(missing_entries=0.5)


def test_controls_reach_the_functions_that_name_them_and_otherwise_the_runs():
    lesson = Lesson(
        "Title",
        lambda missing: f"{missing} is lost.",
        CUBE,
        damage=lambda missing: Damage(missing_entries=missing),
        runs={"short": {"max_iter": 9}},
        controls={"missing": (0.1, 0.9), "penalty": ["mcp", "nuclear"]},
    )
    studio = Studio(lesson=lesson)
    studio.run()
    do(studio, "Missing", "0.3")
    do(studio, "Penalty", "nuclear")
    expected = tcstudio.recover(
        Damage(missing_entries=0.3).apply(tcstudio.Scene(CUBE)), method="nort", penalty="nuclear", max_iter=9
    )
    np.testing.assert_array_equal(studio.wait(60).values, expected.values)
    assert lesson(missing=0.3).text == "0.3 is lost."


@pytest.mark.parametrize("values", [CUBE[..., 0], CUBE, CUBE.reshape(4, 4, 12, 8)], ids=np.ndim)
@pytest.mark.parametrize("damage", [HALF, None])
def test_every_view_is_drawn(values, damage):
    def own():
        return {"Doubled": 2 * values, "Squares": np.arange(5) ** 2}

    views = [*PANES, "factors", *CHARTS, own]
    studio = Studio(
        lesson=Lesson(
            "Title", "Text", values, damage=damage, runs={"a": {"max_iter": 9, "noise": 0.01}}, views=views
        )
    )
    studio.run()
    studio.wait(60)
    assert {"Original", "a", "Doubled", "Component 1"} <= set(draw(studio))
    cards = {card["title"]: card for card in described(studio, ChartCards)["cards"]}
    rank = next(title for title in cards if title.startswith("Rank"))
    assert not any(cards[title]["empty"] for title in ("Squares", rank, "Singular values"))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"views": ["picture"]}, "no view 'picture'"),
        ({"views": [lambda: {"odd": np.ones((2, 2))}]}, "in the shape"),
        ({"controls": {"strength": (3, 1)}}, "must be a list of choices"),
        ({"controls": {"strenght": (1, 3)}}, "strenght"),
        ({"damage": lambda share: HALF}, "add that to controls"),
        ({"runs": {"a": {"penalty": "none"}}}, "The run 'a'"),
        ({"runs": ["nort"]}, "by name"),
    ],
)
def test_a_mistake_is_named_when_the_lesson_is_made(keywords, message):
    with pytest.raises(InputError, match=message):
        Lesson("Title", "Text", CUBE, **keywords)


def test_a_value_that_fails_leaves_the_lesson_as_it_was():
    lesson = Lesson("Title", lambda n: f"{1 / n}", CUBE, runs={}, controls={"n": (0, 4, 2)})
    studio = Studio(lesson=lesson)
    do(studio, "N", "0")
    assert "ZeroDivisionError" in studio.__panel__().message
    do(studio, "N", "4")
    assert studio.__panel__().message == ""


def test_text_is_markdown_with_formulas_and_never_html():
    markup = prose_html(r"**Bold** $\arg\min_x x^2$ <b>tag</b>, for $5 or $6")
    assert "<strong>Bold</strong>" in markup and "<msup>" in markup and "\\" not in markup
    assert "&lt;b&gt;" in markup and "$5 or $6" in markup
