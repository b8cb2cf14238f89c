"""The studio's page works with Panel, HoloViews and Bokeh as installed."""

from tests.browser.driving import PATIENCE, serving

DRAWS_TWO_CURVES = """() => {
    const length = (source) => source?.get_length?.() ?? 0;
    const drawn = [...(window.Bokeh?.index.all_views() ?? [])].filter(
        (view) => view.model.x_range
            && view.model.renderers?.some((each) => length(each.data_source) > 2)
            && view.el.getBoundingClientRect().width > 0
    );
    return drawn.length >= 2;
}"""


def test_the_bunny_sample_runs_and_its_charts_are_drawn(new_page, tmp_path):
    """`new_page` fails the test on any error in the console."""
    with serving(tmp_path, "tcstudio", "--no-browser") as server:
        page = new_page()
        page.goto(f"{server.url}?sample=bunny&damage.missing_entries=0.5&method=nort&max_iter=8")
        assert "Traceback" not in server.log.read_text(), server.log.read_text()
        run = page.get_by_role("button", name="Run", exact=True).first
        run.wait_for()
        assert not page.evaluate(DRAWS_TWO_CURVES)
        run.click()
        page.wait_for_function(DRAWS_TWO_CURVES, polling=200, timeout=1000 * PATIENCE)
        page.goto("about:blank")
    log = server.log.read_text()
    assert "Traceback" not in log and "could not be applied" not in log, (
        log
    )  # HoloViews only logs a failed hook
