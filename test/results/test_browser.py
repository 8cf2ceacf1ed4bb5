"""The reports in a real browser: Chromium or Chrome from PATH, driven by Playwright."""

import dataclasses
import math
import shutil

import numpy as np
import pytest

from kinestate_runtime.arguments import read_settings
from kinestate_runtime.markers import Scene, Shape
from kinestate_runtime.offline.replay import replay
from kinestate_runtime.plugin import Animation, Findings, Mark
from kinestate_runtime.registry import estimator_names, load_plugin
from results.commands import HEADER, resting

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
    "--no-first-run",
]
TAGGED = "</script><a href='x'>it</a>"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    if not (path := next(filter(None, map(shutil.which, NAMES)), None)):
        pytest.skip(f"needs a browser on PATH: one of {', '.join(NAMES)}")
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def page(browser):
    """A page without a network, which must log no error and ask for nothing but files."""
    with browser.new_context(offline=True, viewport={"width": 1000, "height": 800}) as context:
        page, wrong = context.new_page(), []
        page.set_default_timeout(120_000)
        page.on("console", lambda entry: entry.type == "error" and wrong.append(entry.text))
        page.on("pageerror", wrong.append)
        page.on("request", lambda it: it.url.startswith(("file:", "data:")) or wrong.append(it.url))
        yield page
        assert not wrong


def visit(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


def until(page, condition):
    """Wait for a condition. Playwright's own way needs `eval`, which the page forbids."""
    for _ in range(1200):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(100)
    pytest.fail(f"never true: {condition}")


def drag(page, selector, start, end):
    """Drag between two places, each as shares of an element's width and height."""
    page.locator(selector).first.scroll_into_view_if_needed()
    box = page.locator(selector).first.bounding_box()
    for (x, y), then in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=2)
        then()


def vertices(page):
    return page.evaluate("view.data.flatMap(({x, y, z}) => [...x, ...y, ...z])")


@pytest.mark.parametrize("name", estimator_names())
def test_zoom_and_play_change_what_a_report_shows(page, simulated, tmp_path, name):
    plugin, (bag, params) = load_plugin(name), simulated(name)
    replay(plugin, read_settings(plugin, [params], []), bag, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10e6
    visit(page, tmp_path / "report.html")

    _, end = page.evaluate("lanes.layout.xaxis.range")
    drag(page, "#lanes .nsewdrag >> nth=-1", (0.25, 0.5), (0.5, 0.5))
    until(page, "lanes.data.at(-1).x[0] > 0")
    shown = page.evaluate("[lanes.data.at(-1).x[0], lanes.data.at(-1).x.at(-1)]")
    assert shown == pytest.approx([end / 4, end / 2], abs=0.02 * end)
    page.click("#zoom-out")
    until(page, "lanes.data.at(-1).x[0] == 0")

    before = vertices(page)
    page.click("#play")
    until(page, f"time.value > {end / 10}")
    page.click("#play")
    paused = page.input_value("#time")
    assert before != vertices(page) != []
    assert (page.input_value("#time"), page.text_content("#play")) == (paused, "Play")


def swinging(angle):
    scene = Scene(0, "world")
    scene.add(TAGGED, Shape.TRIANGLE_LIST, points=[(0, 0, 0), (1, 0, 0), (0, 1, math.sin(angle))])
    scene.add("label", Shape.TEXT, text=TAGGED)
    return scene.message()


def test_a_brief_fault_in_an_hour_can_be_found_and_text_stays_text(page, tmp_path):
    gait = load_plugin("gait")

    class Ports(gait.ports):
        def __init__(self, settings):
            super().__init__(settings)
            self.columns = [*self.columns, "rare", TAGGED]

        def row(self, estimate):
            now = estimate.stamp == 1800 * 10**9
            return [*super().row(estimate), 3 if now else "", 7.5 * now]

        def animations(self):
            return [Animation(TAGGED, [swinging(n * math.pi / 6) for n in range(12)])]

    findings = Findings([TAGGED], [], explore=["pitch", TAGGED], marks=[Mark(1800, TAGGED)])
    plugin = dataclasses.replace(gait, ports=Ports, findings=lambda run: findings)
    rows = np.random.default_rng(0).normal([0, 0, 0, 0, 0, 0, 9.81], 0.003, (180_000, 7))
    rows[:, 0] = np.arange(len(rows)) / 50
    np.savetxt(tmp_path / "hour.csv", rows, "%.4f", ",", header=HEADER.strip(), comments="")
    replay(plugin, plugin.settings(), tmp_path / "hour.csv", tmp_path / "out")
    assert (tmp_path / "out/report.html").stat().st_size < 10e6
    visit(page, tmp_path / "out/report.html")

    assert page.evaluate("lanes.layout.yaxis3.range[1]") > 7.5
    page.evaluate("Plotly.relayout(lanes, {'xaxis.range': [1799, 1801]})")
    until(page, "lanes.data.at(-1).x.length < 100")
    page.locator("#lanes .nsewdrag").last.hover(force=True)
    page.wait_for_selector("#lanes .hoverlayer .legend")
    assert f"{TAGGED} : 7.5" in page.text_content("#lanes .hoverlayer")
    assert f"events : {TAGGED}" in page.text_content("#lanes .hoverlayer")
    page.locator("#lanes .nsewdrag").last.click(force=True)
    until(page, "Math.abs(time.value - 1800) < 1")
    page.locator("#lanes .nsewdrag").last.dblclick(force=True, position={"x": 20, "y": 20})
    until(page, "lanes.layout.xaxis.range[1] > 3599")
    page.get_by_label("rare", exact=True).check()
    until(page, "lanes.data.at(-1).name == 'rare'")
    assert page.locator("#lanes .subplot.xy4 .point").count()

    page.select_option("#reel", label=TAGGED)
    until(page, "play.textContent == 'Pause'")
    page.click("#play")
    page.locator("#time").evaluate("e => (e.value = 0.4, e.dispatchEvent(new Event('input')))")
    assert vertices(page) == [0, 1, 0, 0, 0, 1, 0, 0, 1]
    assert page.text_content("#labels") == TAGGED
    assert not page.locator("a[*|href$=x]").count()

    eye = "view._fullLayout.scene._scene.getCamera().eye"  # the one in effect
    before = page.evaluate(eye)
    drag(page, "#view", (0.3, 0.5), (0.6, 0.5))
    page.locator("#time").evaluate("e => (e.value = 0, e.dispatchEvent(new Event('input')))")
    until(page, f"Math.abs({eye}.x - {before['x']}) > 0.3")


def test_a_batchs_index_leads_to_reports_that_share_one_script(page, kinestate, tmp_path):
    for folder in ("<i> #1%", "s2"):
        (tmp_path / folder).mkdir()
    inputs = [resting(tmp_path / "s2/left.csv"), resting(tmp_path / "<i> #1%/left.csv"), "<u>.csv"]
    assert kinestate("replay", "gait", *inputs, "--out", "out")[0] == 2
    page.goto((tmp_path / "out/index.html").as_uri())
    assert page.text_content("li") == "<u>: <u>.csv does not exist"
    page.get_by_role("link", name="<i> #1%/left").click()
    page.wait_for_selector("body[data-ready]")
    assert vertices(page)
    assert (tmp_path / "out/s2/left/report.html").stat().st_size < 1e6
