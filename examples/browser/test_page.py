"""Runs the page in headless Chromium, with WebGPU and without. `.ci/browser` installs its needs."""

import json
import math
import shutil
import threading

import pytest
import serve
from playwright.sync_api import sync_playwright

STEPS = 60
QUIET = ["--disable-quic", "--no-first-run", "--disable-background-networking"]
SOFTWARE_GPU = [
    "--enable-unsafe-webgpu",
    "--use-webgpu-adapter=swiftshader",
    "--enable-unsafe-swiftshader",
]


@pytest.fixture(scope="module")
def site():
    return serve.build()


@pytest.fixture(scope="module")
def native():
    return json.loads(serve.output("cargo", "run", "--example", "native", str(STEPS)))


@pytest.fixture
def address(site):
    with serve.server(site, 0) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/?steps={STEPS}"
        server.shutdown()


@pytest.mark.parametrize(("device", "flags"), [("WebGPU", SOFTWARE_GPU), ("the CPU", [])])
def test_the_page_fits_as_the_native_cpu_does(site, address, native, device, flags):
    with sync_playwright() as playwright:
        path = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET + flags)
        page, errors = browser.new_page(viewport={"width": 1200, "height": 620}), []
        page.set_default_timeout(600_000)
        page.on("pageerror", lambda error: errors.append(str(error)))
        # WebGPU reports a bad shader or a bad launch as a warning.
        page.on(
            "console",
            lambda line: (
                line.type in ("error", "warning")
                and "No available adapters" not in line.text
                and errors.append(line.text)
            ),
        )

        def until(condition):
            while not page.evaluate(condition) and not errors:
                assert next(patience, None) is not None, condition
                page.wait_for_timeout(200)
            assert not errors

        patience = iter(range(3_000))
        page.goto(address)
        until("!!window.fit?.coefficients")
        assert page.evaluate("fit.device") == device
        losses, found = page.evaluate("[fit.losses, Array.from(fit.coefficients)]")
        error = math.dist(found, native) / math.hypot(*native)
        print(f"{device}: the loss went from {losses[0]} to {losses[-1]}, off by {error:.1e}")
        assert len(losses) == STEPS and losses[-1] < losses[0] / 10
        assert error <= 1e-5

        # Revealing more of Asia adds to the loss, which then falls again.
        box = page.locator("#seen").bounding_box()
        page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 0.25 * box["height"])
        page.mouse.down()
        page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.35 * box["height"], steps=12)
        page.mouse.up()
        until(f"fit.losses.length >= {2 * STEPS} && !!fit.coefficients")
        after = page.evaluate("fit.losses")[STEPS:]
        assert max(after) > 1.05 * losses[-1] and after[-1] < max(after)
        page.screenshot(path=site.parent / f"page-{device.split()[-1].lower()}.png")

        # SwiftShader compiles for too long to get through the whole check.
        if device != "WebGPU":
            page.click("#check")
            until("document.getElementById('report').textContent.includes('kernel')")
            report = page.text_content("#report")
            assert report.count(" ok\n") > 20 and "MISS" not in report, report
