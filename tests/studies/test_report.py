"""The report in a real browser."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from streets import one_way

from studies import optimize
from studies.report import summary

NAME = "<b>=1+1</b> $x^$ <script>document.title='run'</script>"


@pytest.mark.parametrize("count", [1, 9, 20])
def test_the_report_opens_offline(count):
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    street = one_way(count, cross=150, units="us", name=NAME, simulation={"warm_up_s": 120, "duration_s": 300})
    result = optimize(
        street.replace(signals=[s.replace(name=NAME) for s in street.signals]), budget=200, samples=4, storage="memory"
    )
    result.save("out", "offsetlab optimize 'a b.toml'")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            offline=True, viewport={"width": 800, "height": 900}
        )
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(address := Path("out/report.html").resolve().as_uri())
        assert fetched == [address]
        assert page.inner_text("h1") == NAME and page.locator("b, script").count() == 0
        assert str(result.gain) in page.inner_text("#answer") and page.locator("#answer").bounding_box()["y"] < 300
        assert page.locator(".controller img").count() == count
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert (
            "Queue (ft)" in page.inner_text("body") and page.inner_text("#command") == "offsetlab optimize 'a b.toml'"
        )
        before, after = summary.measured(result)
        worse = sum(new.delay_s >= old.delay_s + 0.1 for old, new in zip(before.movements, after.movements))
        assert page.locator("#worse tbody tr").count() == worse > 0
        assert page.pdf().startswith(b"%PDF")
