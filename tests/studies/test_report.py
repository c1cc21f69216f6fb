"""The reports in a real browser, with the network blocked."""

import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from made_up_sumo import write
from playwright.sync_api import expect, sync_playwright
from streets import edited, mistimed, one_way, small

from blackbox import load_plan
from blackbox.scenario import with_control
from evaluators.measures.trajectories import trajectories
from evaluators.native.simulator import Simulator
from studies import compare, control, optimize

NAME = "<b>大街</b> &amp; $x^$ %{x} </script><script>document.title='run'</script> شارع"
PHONE = {"viewport": {"width": 390, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def opened(browser, path="out/report.html", **options):
    """It fails on any request, and on anything in the console."""
    page, heard = browser.new_page(offline=True, **options), []
    page.on("request", lambda request: heard.append(request.url))
    page.on("console", lambda message: heard.append(message.text))
    page.on("pageerror", lambda error: heard.append(error.stack))
    page.goto(address := Path(path).resolve().as_uri())
    page.frames[-1].wait_for_selector("body[data-drawn]")
    assert page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    yield page
    assert heard == [address]
    page.close()


def plotted(page, selector, what="data"):
    return page.locator(f"{selector} .js-plotly-plot").evaluate_all(f"plots => plots.map(plot => plot.{what})")


def trace(traces, name):
    return next(one for one in traces if one.get("name") == name)


def pointing_at(page, selector, x, y):
    """Moves the mouse to a point of the data, and returns where that is."""
    (plot := page.locator(f"{selector} .js-plotly-plot").first).scroll_into_view_if_needed()
    box, axes = plot.locator(".nsewdrag").bounding_box(), plot.evaluate("plot => plot.layout")
    across, up = (
        (at - own[0]) / (own[1] - own[0]) for at, own in ((x, axes["xaxis"]["range"]), (y, axes["yaxis"]["range"]))
    )
    page.mouse.move(*(point := (box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])), steps=2)
    return point


@pytest.mark.slow
def test_an_engineer_explores_and_prints_the_report(browser):
    street = with_control(mistimed(4, "split", units="us", name=NAME), "actuated").lock([1])
    street = edited(street, lambda data: data["signals"][1].update(name=NAME[:40]))
    result = optimize(street, budget=1200, samples=8, storage="memory")
    result.save("out", "offsetlab optimize 'a b.toml'")
    with opened(browser, viewport={"width": 1280, "height": 720}) as page:
        assert page.inner_text("h1") == NAME and page.title().startswith(NAME) and not page.locator("b").count()
        box = page.locator("#answer").bounding_box()
        assert str(result.gain) in page.inner_text("#answer") and box["y"] + box["height"] < 720
        assert (
            page.locator("#checks li").count() == 3 and page.inner_text("#command") == "offsetlab optimize 'a b.toml'"
        )
        dollars = page.locator("#savings .year strong").first
        usual = float(dollars.inner_text().replace(",", ""))
        page.get_by_label("Days a year").fill("25")
        assert float(dollars.inner_text().replace(",", "")) == pytest.approx(usual / 10, rel=0.01)
        for label, nonsense in (("Days a year", ["-1", "367", "2.5", ""]), ("Hours a day", ["25", "-1", "1e9"])):
            for text in nonsense:
                page.get_by_label(label).fill(text)
                assert dollars.inner_text() == "?" and "Give" in page.inner_text("#year-fault")
            page.get_by_label(label).fill("1")
            assert dollars.inner_text() != "?" and not page.inner_text("#year-fault")

        point = pointing_at(page, "#map", -450, 0)
        expect(page.locator("#map .hovertext")).to_contain_text(NAME[:40])
        page.mouse.click(*point)
        expect(sheet := page.locator(".sheet:visible")).to_contain_text(f"Controller 2: {NAME[:40]}")
        expect(sheet.locator(".bartext").last).to_have_text(
            re.compile(f": {result.plan.timings['2'][0].splits_s[4]:g}$")
        )
        assert all(words in sheet.inner_text() for words in ("Minimum split", "Actual green (s)", "Queue (ft)"))
        page.select_option("#colouring", "delay before")
        expect(page.locator("#map .legend")).to_contain_text("over 80 s")

        assert page.locator("#route option").count() == 1  # the street is one-way
        simulator = Simulator(street, 1)
        traffic = simulator.traffic(result.settings.judging[0])
        for plan, traces in zip((result.start_plan, result.plan), plotted(page, "#time-space")):
            paths, drawn = (
                trajectories(simulator, simulator.rings.batch([plan]), traffic, 150, 330),
                trace(traces, "vehicle"),
            )
            link = next(link for link in simulator.graph.links if (link.junction, link.heading) == (2, "EB"))
            shown = dict(zip(zip(drawn["customdata"], drawn["x"]), drawn["y"]))
            on = np.flatnonzero(paths.link == link.index)
            feet = [shown[paths.vehicle[i], paths.time_s[i]] for i in on]
            assert len(on) > 100 and feet == pytest.approx((900 + paths.position_m[on]) / 0.3048, abs=1)
            assert trace(traces, "actuated range")["x"] and trace(traces, "red")["x"]
        pointing_at(page, "#time-space", 200, 1000)
        page.mouse.down()
        pointing_at(page, "#time-space", 260, 4000)
        page.mouse.up()
        page.wait_for_function("() => document.querySelector('#time-space').lastChild.layout.xaxis.range[0] > 150")
        for ends in plotted(page, "#time-space", "layout.xaxis.range"):
            assert ends == pytest.approx([200, 260], abs=2)

        first = [trace(traces, "moving")["x"] for traces in plotted(page, "#replay")]
        page.click("#play")
        expect(page.locator("#clock")).to_have_text(re.compile(r"1(5[3-9]|[6-9]\d) s"))
        page.click("#play")
        later = [trace(traces, "moving")["x"] for traces in plotted(page, "#replay")]
        assert all(None not in own and own != was for own, was in zip(later, first))
        moving = trace(plotted(page, "#replay")[0], "moving")
        vehicle, *at = min(zip(moving["customdata"], moving["x"], moving["y"]), key=lambda one: abs(one[1] + 350))
        point = pointing_at(page, "#replay", *at)
        expect(page.locator("#replay .hovertext")).to_have_text(f"Vehicle {vehicle}")
        page.mouse.click(*point)
        page.wait_for_function("() => document.querySelector('#replay').lastChild.data.at(-1).x[0] !== null")
        assert [trace(traces, "picked")["customdata"] for traces in plotted(page, "#replay")] == [[vehicle]] * 2

        page.set_viewport_size({"width": 1000, "height": 720})
        assert page.locator("#winners .wide").evaluate("box => box.scrollWidth <= box.clientWidth")

        assert page.pdf().count(b"/Type /Page\n") > len(result.changed) > 0
        page.emulate_media(media="print")
        assert page.locator(".sheet:visible h3 bdi:first-of-type").all_inner_texts() == result.changed
        assert page.locator(".sheet:visible .js-plotly-plot").count() == len(result.changed)


@pytest.mark.slow
def test_one_signal_on_a_phone(browser):
    optimize(one_way(cross=150), budget=100, samples=4, storage="memory").save("out")
    with opened(browser, **PHONE) as page:
        before, after = (plot.bounding_box() for plot in page.locator("#replay .js-plotly-plot").all())
        assert after["y"] >= before["y"] + before["height"] and before["width"] > 300
        assert page.locator("#steps").count() == 0 and page.locator(".sheet:visible .bartext").count() == 4


@pytest.fixture(scope="module", params=["grid", "cologne8"])
def network(request, tmp_path_factory):
    """A result, and the path of its report."""
    source = request.param
    if source == "cologne8":
        source = request.getfixturevalue("public_sumo") / "cologne8" / "cologne8.sumocfg"
    result = optimize(source, budget=600, samples=2, check=False, storage="memory")
    result.save(folder := tmp_path_factory.mktemp("report"))
    return result, folder / "report.html"


@pytest.mark.slow
def test_a_network_on_a_phone(browser, network):
    with opened(browser, network[1], **PHONE) as page:
        for number in range(len(network[0].scenario.controllers)):
            page.select_option("#controller", index=number)
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
        for area in page.locator(".js-plotly-plot:visible .nsewdrag").all():
            assert area.bounding_box()["width"] > 390 / 3
        for box in page.locator("select, input, button, .gtitle, .xtitle, .legend").all():
            assert not (at := box.bounding_box()) or 0 <= at["x"] <= at["x"] + at["width"] <= 390
        assert max(cell.bounding_box()["width"] for cell in page.locator("th:first-child:visible").all()) < 195


def tab_to(page, selector):
    for _ in range(200):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
            return
    raise AssertionError(f"the Tab key does not reach {selector}")


@pytest.mark.slow
def test_a_network_by_keyboard_alone(browser, network):
    with opened(browser, network[1], viewport=PHONE["viewport"]) as page:
        tab_to(page, "a[href='#map-heading']")
        page.keyboard.press("Enter")
        page.keyboard.press("Tab")
        expect(page.locator("#colouring")).to_be_focused()
        tab_to(page, "#controller")
        page.keyboard.press("End")
        expect(page.locator(".sheet:visible h3 bdi").first).to_have_text(network[0].scenario.controllers[-1].id)

        tab_to(page, "#map .js-plotly-plot")
        ((left, right),) = plotted(page, "#map", "layout.xaxis.range")
        page.keyboard.press("+")
        page.keyboard.press("ArrowRight")
        ((new_left, new_right),) = plotted(page, "#map", "layout.xaxis.range")
        assert new_right - new_left < 0.8 * (right - left) and new_left + new_right > left + right
        page.keyboard.press("0")
        assert plotted(page, "#map", "layout.xaxis.range")[0] == pytest.approx([left, right], rel=0.02)

        tab_to(page, ".sheet .wide:last-of-type")
        page.keyboard.press("ArrowRight")
        page.wait_for_function("() => document.activeElement.scrollLeft > 0")
        tab_to(page, "#time")
        before = page.inner_text("#clock")
        page.keyboard.press("PageUp")
        expect(page.locator("#clock")).not_to_have_text(before)
        tab_to(page, "#pick")
        page.keyboard.press("Enter")
        page.wait_for_function("() => document.querySelector('#replay').firstChild.data.at(-1).x[0] !== null")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler's pdftotext is not installed")
def test_each_printed_sheet_has_one_page(browser, network):
    result, path = network
    with opened(browser, path) as page:
        page.pdf(path="report.pdf", format="Letter")  # the shorter of the two usual papers
    pages = subprocess.check_output(["pdftotext", "-layout", "report.pdf", "-"], text=True).split("\f")
    sheets = [number for number, text in enumerate(pages) if text.lstrip().startswith("Timing sheet")]
    assert len(sheets) == len(result.changed) > 3 and sheets == list(range(sheets[0], sheets[-1] + 1))
    assert pages[sheets[-1] + 1].lstrip().startswith("Time-space diagram")
    assert all(result.decision.headline in " ".join(pages[number].split()) for number in sheets)


@pytest.mark.slow
def test_a_sumo_scenario_in_a_notebook(browser):
    result = optimize(write(), budget=200, samples=2, storage="memory")
    Path("cell.html").write_text(f"<!doctype html><meta charset=utf-8>{result._repr_html_()}", "utf-8")
    with opened(browser, "cell.html") as page:
        frame = page.frames[1]
        assert result.verdict in page.inner_text("p") and result.verdict in " ".join(
            frame.inner_text("#answer").split()
        )
        for traces in plotted(frame, "#replay"):  # the street runs east, with two lanes' width at most on each side
            vehicles = [trace(traces, kind) for kind in ("moving", "standing")]
            points = np.array([point for one in vehicles for point in zip(one["x"], one["y"]) if point[0] is not None])
            signals_x = np.array([-1, 1]) * abs(result.scenario.signals[0].x_m - result.scenario.signals[1].x_m) / 2
            assert (
                len(points) > 3
                and (np.minimum(abs(points[:, 1]), abs(points[:, :1] - signals_x).min(axis=1)) < 8).all()
            )


@pytest.mark.slow
def test_the_comparison(browser):
    scenarios = [small().replace(name=name) for name in (NAME, "other")]
    comparison = compare(scenarios, solvers=["webster", "random"], seeds=2, budget=5, storage="memory")
    assert "<script>" not in comparison._repr_html_()
    comparison.save("results")
    with opened(browser, "results/report.html") as page:
        assert page.locator("[data-chart=gain] .gtitle").all_text_contents() == [NAME, "other"]
        gains = [trace(traces, "random")["y"][0] for traces in plotted(page, "[data-chart=gain]")]
        assert gains == pytest.approx([row["gain_percent"] for row in comparison.table[1::2]], abs=0.5)
        assert page.locator(".js-plotly-plot").count() == 2 * len(comparison.figures) and page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_the_comparison_of_controllers(browser):
    options = {"controllers": ["fixed", "clearing"], "penetration": [0.5, 1], "samples": 2, "budget": 20}
    result = control(small().replace(name=NAME), storage="memory", **options)
    result.save("results")
    with opened(browser, "results/report.html", **PHONE) as page:
        assert page.locator("h1").text_content() == NAME
        assert page.locator("#answer p").all_text_contents() == list(result.conclusion)
        delays_s = [row["delay_s"] for row in result.controllers if row["controller"] == "clearing"]
        drawn = trace(plotted(page, "[data-chart=penetration]")[0], result.controllers[-1]["label"])
        assert drawn["y"] == pytest.approx(delays_s, abs=0.1)
        before = page.locator("#clock").text_content()
        page.click("#play")
        expect(page.locator("#clock")).not_to_have_text(before)


@pytest.mark.slow
def test_a_click_on_the_front_picks_a_plan(browser):
    options = {"objective": "main-street,side-streets", "budget": 60, "samples": 2, "storage": "memory"}
    (result := optimize(small(), solver="random", **options)).save("out")
    with opened(browser) as page:
        page.mouse.click(*pointing_at(page, '[data-chart="front"]', *result.front[-1].costs), delay=200)
        expect(page.locator("#front-picked")).to_contain_text(f"Plan {len(result.front)} has main-street")
        with page.expect_download() as download:
            page.click("#front-download")
        assert load_plan(download.value.path()) == result.front[-1].plan
        page.select_option("#front-plan", "0")
        expect(page.locator("#front-timings tr").nth(1)).to_contain_text(
            f"{result.front[0].plan.timings['2'][0].offset_s:g}"
        )
