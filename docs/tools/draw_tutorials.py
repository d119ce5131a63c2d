"""Follows the README and the tutorials, and keeps their pictures.

Run it with .venv/bin/python. It prints the output that they quote, and needs Chromium.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from flexfem.cli import main

ROOT = Path(__file__).parents[2]
IMAGES = ROOT / "docs/images"
ON_SCREEN = """(point) => {
    const { renderWindow, renderer, canvas } = picker.view;
    const [x, y] = renderWindow.getViews()[0].worldToDisplay(...minus(point, picker.middle), renderer);
    return { x: x / devicePixelRatio, y: canvas.clientHeight - y / devicePixelRatio };
}"""


def block(page, kind, number=0):
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)[number]


def flexfem(line, study=None):
    if study:
        Path(line.split()[1]).write_text(study, encoding="utf-8")
    assert main(line.split()) == 0


def keep(picture, name):
    image = Image.open(io.BytesIO(picture) if isinstance(picture, bytes) else picture).convert("RGB")
    image.thumbnail((1500, 1200))
    image.save(IMAGES / f"{name}.webp", quality=85, method=6)


def opened(browser, path, height):
    page = browser.new_page(viewport={"width": 1150, "height": height}, device_scale_factor=2)
    page.goto(Path(path).absolute().as_uri())
    page.wait_for_function("() => window.player || window.picker", polling=200)
    return page


def first_stage(browser):
    study = block("docs/first-study.md", "yaml")
    flexfem("preview geometries/my_stage.yaml", study)
    keep("results/my_stage/preview.png", "first_preview")
    flexfem("run geometries/my_stage.yaml")
    keep(opened(browser, "results/my_stage/report.html", 640).screenshot(), "first_report")
    keep("results/my_stage/figures/stroke_y.png", "first_drop")
    flexfem("run geometries/my_stage.yaml", study + block("docs/first-study.md", "text", -1))
    keep(opened(browser, "results/my_stage/report.html", 720).screenshot(), "first_sweep")


def step_part(browser):
    shutil.copy(ROOT / "geometries/examples/bolted_stage.step", "geometries/my_part.step")
    flexfem("inspect geometries/my_part.step")
    keep("results/my_part/inspect.png", "cad_inspect")
    flexfem("inspect geometries/my_part.step --html")
    page = opened(browser, "results/my_part/inspect.html", 830)
    page.locator("#solids label", has_text="Screw").locator("input").uncheck()
    page.click("button[data-from=z]")
    for role, point in ("fixed", (-11, -7, 0)), ("fixed", (11, -7, 0)), ("output", (0, 29, 0)):
        page.check(f".{role} [type=radio]")
        page.locator(".canvas").click(position=page.evaluate(ON_SCREEN, point))
    page.fill("#travel", "1")
    page.click("text=Reset")
    page.evaluate("scrollTo(0, 0)")
    keep(page.screenshot(), "picker")
    study = block("docs/step-part.md", "yaml")
    assert study.partition("\n")[2] == page.input_value("#study"), page.input_value("#study")
    flexfem("preview geometries/my_part.yaml", study)
    keep("results/my_part/preview.png", "cad_preview")
    flexfem("run geometries/my_part.yaml", study + block("docs/step-part.md", "text", -1))
    keep("results/my_part/figures/stroke_y.png", "part_drop")
    keep("results/my_part/figures/deformed_nominal.png", "part_deformed")


def convergence(browser):
    shutil.copy(ROOT / "docs/chapter/chapter_meshes.yaml", "geometries")
    flexfem("run geometries/chapter_meshes.yaml")
    keep("results/chapter_meshes/figures/convergence_k_x.png", "convergence")


def moving_part(browser):
    """The same part, through a stroke both ways."""
    study = block("docs/step-part.md", "yaml").replace("travel: 1 mm,", "travel: 1.2 mm, both_ways: true,")
    flexfem("run geometries/moving.yaml", study)
    page, frames = opened(browser, "results/moving/report.html", 640), []
    page.add_style_tag(content=".looks, .triad { display: none } .view { border: 0 }")
    page.evaluate("() => { player.layers.outline.actor.setVisibility(false); }")
    for travel in 1.2 * np.cos(np.linspace(0, np.pi, 17)):
        page.evaluate('(at) => { $("#position").value = at; player.draw(); }', travel)
        picture = Image.open(io.BytesIO(page.locator(".view").screenshot())).convert("RGB")
        margin = (picture.width - picture.height) // 2
        frames.append(
            picture.crop((margin, 0, picture.width - margin, picture.height)).resize(
                (420, 420), Image.LANCZOS
            )
        )
    palette = frames[0].quantize(200, Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames + frames[-2:0:-1]
    )
    first.save(
        IMAGES / "moving_part.gif", save_all=True, append_images=rest, duration=70, loop=0, optimize=True
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), sync_playwright() as playwright:
        Path("geometries").mkdir()
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[
                "--disable-background-networking",
                "--disable-component-update",
                "--enable-unsafe-swiftshader",
            ],
        )
        flexfem("run geometries/stage.yaml --no-figures", block("README.md", "yaml"))
        for part in first_stage, step_part, convergence, moving_part:
            part(chromium)
