"""How long the app takes to redraw after one input is changed, on every example, in Chromium."""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from flarekit.examples import examples

sys.path.insert(0, str(Path(__file__).parents[1]))
from browser.driving import Server, Tab

EDITS = 4  # the first is not counted: it pays for imports
BOXES = ("Temperature", "Inlet temperature", "Suction temperature", "Inlet pressure", "Flow", "Period")
# Timed inside the page, from the Enter key to the first frame after the script has ended.
STOPWATCH = """() => { window.redraw = new Promise(done => {
    const app = document.querySelector('[data-testid=stApp]');
    let start, ran = false, progress = false;
    addEventListener('keydown', () => start = performance.now(), {once: true, capture: true});
    const watch = new MutationObserver(() => {
        progress ||= /Working|stProgress/.test(document.querySelector('.st-key-status').innerHTML);
        if (app.dataset.testScriptState !== 'notRunning') ran = true;
        else if (ran) {
            watch.disconnect();
            requestAnimationFrame(() => setTimeout(() => done([(performance.now() - start) / 1000, progress])));
        }
    });
    watch.observe(app, {attributeFilter: ['data-test-script-state'], childList: true, subtree: true});
})}"""


def changed(label, typed, step):
    if label == "Period":
        year = int(typed[:4])
        return f"{year - step}-01..{year}-12"
    number, unit = typed.split(" ", 1)
    return f"{float(number) + 0.1 * step:g} {unit}"


def redraws(tab, name):
    tab.go("Home")
    tab.page.locator(f".st-key-example-{name} button").first.click()
    tab.sees("In detail")
    tab.page.get_by_role("textbox").locator("visible=true").first.wait_for()
    label = next(one for one in BOXES if tab.box(one).count() and tab.box(one).input_value())
    typed = tab.box(label).input_value()
    for step in range(1, EDITS + 1):
        tab.box(label).fill(changed(label, typed, step))
        tab.page.wait_for_timeout(700)
        tab.page.evaluate(STOPWATCH)
        tab.page.keyboard.press("Enter")
        timed = tab.page.evaluate("window.redraw")
        assert tab.headlines(), f"{name} gave no result"
        yield timed


def main():
    chromium = os.environ.get("FLAREKIT_CHROMIUM") or shutil.which("chromium")
    if not chromium:
        sys.exit("There is no Chromium on PATH. Install it, or set FLAREKIT_CHROMIUM to its path.")
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, sync_playwright() as playwright:
        tab = Tab(playwright.chromium.launch(executable_path=chromium), server)
        print(f"{'example':24}{'median s':>9}{'worst s':>9}  progress shown")
        for name in sys.argv[1:] or examples():
            times, progress = zip(*list(redraws(tab, name))[1:], strict=True)
            print(
                f"{name:24}{statistics.median(times):9.2f}{max(times):9.2f}  {'yes' if all(progress) else 'no'}"
            )


if __name__ == "__main__":
    main()
