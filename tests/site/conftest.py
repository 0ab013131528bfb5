"""The built site, opened from disk in a Chromium that has no network."""

import os
import shutil

import pytest
from selenium import webdriver

from tests.helpers.support import ROOT


@pytest.fixture(scope="session")
def site():
    folder = ROOT / "build/site"
    assert (folder / "index.html").exists(), "Build the site first: make docs"
    return folder


@pytest.fixture(scope="session")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium and driver, "Put chromium and chromedriver on the PATH."
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in (
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium will not start as root with it
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
