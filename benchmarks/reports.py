"""What the report of a default run costs: its share of the run, its size, and how soon a browser shows it."""

import io
import shutil
import time
from pathlib import Path
from typing import Any

from common import PARTS, command, once, parser, table
from PIL import Image
from playwright.sync_api import Page, sync_playwright

NAMES = ("arterial", "grid", "University Drive", "cologne8", "Tempe")
SCREEN = {"width": 1180, "height": 800}
# With this in the page, `answered` is the time of the frame after the first screen has been read to its end.
WATCH = """new MutationObserver((_, observer) => {
  if (!document.getElementById("why")) return;
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => (window.answered = performance.now())));
}).observe(document, { childList: true, subtree: true })"""


def default_run(name: str, folders: Any, out: Path) -> list[float]:
    """Its seconds before the report, and for it. The plan is written just before the report is begun."""
    words = [folders.utdf / PARTS[name][0], "--signals", PARTS[name][1]] if name in PARTS else [name]
    words = [folders.sumo / name / f"{name}.sumocfg"] if (folders.sumo / name).is_dir() else words
    whole_s = command("optimize", *words, "--out", out, "--force", "--storage", out / "studies.journal").seconds
    report_s = (out / "report.html").stat().st_mtime - (out / "plan.json").stat().st_mtime
    return [whole_s - report_s, report_s]


def shown(page: Page, report: Path) -> tuple[float, float]:
    """The seconds until the first screen shows, and until every view is drawn."""
    began = time.perf_counter()
    page.add_init_script(WATCH)
    page.goto(report.resolve().as_uri())
    page.wait_for_selector("body[data-drawn]")
    return page.evaluate("answered") / 1000, time.perf_counter() - began


def picture(page: Page, path: Path) -> None:
    """The first screen and the map, beside the time-space diagram and the replay."""
    page.locator("#time").fill("340")
    columns = [["#answer", "#map", ".chosen .rings"], ["#time-space", "#replay"]]
    shots = [
        [Image.open(io.BytesIO(page.locator(selector).screenshot())) for selector in selectors] for selectors in columns
    ]
    whole = Image.new(
        "RGB", (2 * SCREEN["width"], max(sum(shot.height + 16 for shot in in_column) for in_column in shots)), "white"
    )
    for column, in_column in enumerate(shots):
        for row, shot in enumerate(in_column):
            whole.paste(shot, (column * SCREEN["width"] + 16, sum(above.height + 16 for above in in_column[:row])))
    whole.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("sumo", type=Path, help="a folder with the public SUMO scenarios")
    command_line.add_argument("--keep", type=Path, required=True, help="a folder for the runs, from which to go on")
    command_line.add_argument("--only", choices=NAMES, action="append")
    command_line.add_argument("--picture", type=Path, help="where to save the README's picture, of arterial")
    arguments, rows = command_line.parse_args(), []
    command("evaluate", "intersection-1")  # compiles
    for name in arguments.only or NAMES:
        out = arguments.keep / name
        run_s, report_s = once(out / "seconds.json", lambda name=name, out=out: default_run(name, arguments, out))
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            first_s, drawn_s = shown(page := browser.new_page(offline=True, viewport=SCREEN), out / "report.html")
            if arguments.picture and name == "arterial":
                picture(page, arguments.picture)
        rows.append(
            {
                "": name,
                "Run (s)": f"{run_s:.1f}",
                "Report (s)": f"{report_s:.1f}",
                "Added": f"{report_s / run_s:.0%}",
                "Size (MB)": f"{(out / 'report.html').stat().st_size / 1e6:.1f}",
                "First screen (s)": f"{first_s:.1f}",
                "Every view (s)": f"{drawn_s:.1f}",
            }
        )
    table(rows)


if __name__ == "__main__":
    main()
