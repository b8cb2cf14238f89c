"""Take the README's screenshot from the real app: `python -m benchmarks.pictures`."""

from __future__ import annotations

import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from benchmarks.browser import blank_page, press, served

PATH = Path(__file__).parents[1] / "docs" / "images" / "studio.png"
_START = "?sample=astronaut&damage.missing_entries=0.6&damage.text_lines=5"


def main() -> None:
    with served() as address, blank_page() as page:
        page.goto(address + _START)
        press(page, "Run")
        expect(page.get_by_role("status")).to_contain_text("Finished")
        page.mouse.move(800, 20)
        before, now = None, page.screenshot()
        while now != before:  # until the page has come to rest
            page.wait_for_timeout(1000)
            before, now = now, page.screenshot()
    Image.open(io.BytesIO(now)).convert("RGB").save(PATH, optimize=True)


if __name__ == "__main__":
    main()
