"""Build the report of 1,800 stations and 1,400 weeks, and open it in Chromium.

A small four-technique result is tiled to that size, with every station in every week, since only
the size matters here.
"""

import dataclasses
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from common import whole_process

import combine
from combine.adjustment.result import Residuals
from combine.geodesy.epochs import iso_date
from combine.simulation.series import SeriesCampaign, SeriesDesign

STATIONS = {"gnss": 1350, "slr": 130, "vlbi": 130, "doris": 190}
WEEKS = 1400


def large_result(folder: Path) -> combine.Result:
    small = combine.run(combine.simulate(folder, "series", stations=30, epochs=10), cache=False)
    campaign = SeriesCampaign(
        SeriesDesign(STATIONS, WEEKS, breaks=0.7, periods_days=(365.25, 182.625))
    )
    truth, random = campaign.truth, np.random.default_rng(1)
    mjd = campaign.first + 3.5 + 7 * np.arange(WEEKS)
    years = 2000 + (mjd - 51_544) / 365.25
    letter = np.searchsorted(
        np.cumsum(list(STATIONS.values())), np.arange(len(truth.site)), side="right"
    )
    segment = np.concatenate([truth.segments_at(np.arange(len(truth.site)), day) for day in mjd])
    week = np.repeat(np.arange(WEEKS), len(truth.site))
    noise = random.normal(0, 2e-3, (len(week), 3))
    columns = [
        noise,
        noise,
        np.full_like(noise, 2e-3),
        noise / 2e-3,
        *[np.broadcast_to(np.nan, noise.shape)] * 4,
    ]
    file = np.tile(letter, WEEKS) * WEEKS + week
    rows = np.repeat(np.arange(4), WEEKS) * 10 + random.integers(10, size=4 * WEEKS)
    # Sigmas are all that the report reads of the covariance, so every segment shares one block.
    frame = truth.frame.replace(
        triples=np.tile(np.arange(6), (len(truth.station), 1)),
        covariance=1e-7 * np.eye(18),
        separate_others=small.frame.separate_others,
    )
    print(f"{len(truth.site):,} stations from {iso_date(mjd[0])}, {len(week):,} residual rows")
    return dataclasses.replace(
        small,
        frame=frame,
        alignment=None,
        eop_residuals=None,
        in_datum=np.zeros(len(truth.station), bool),
        residuals=Residuals(file, segment, random.random(len(week)) < 0.002, years[week], *columns),
        transformations=dataclasses.replace(
            small.transformations.take(rows), epoch=np.tile(years, 4)
        ),
        files=dataclasses.replace(small.files.take(rows), epoch=np.tile(years, 4)),
    )


def seconds_to_open(page_path: Path, browser_path: str) -> tuple[float, float]:
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser_path, args=quiet).new_page()
        start = time.perf_counter()
        page.goto(page_path.as_uri())
        loaded = time.perf_counter()
        page.click("#attention button")
        page.wait_for_selector("#series .points")
        return loaded - start, time.perf_counter() - loaded


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        result, page = Path(name) / "result.h5", Path(name) / "report.html"
        combine.write_result(large_result(Path(name)), result)
        seconds, peak = whole_process("report", result, "-o", page)
        print(
            f"built in {seconds:.1f} s and {peak / 1e9:.1f} GB; "
            f"the page has {page.stat().st_size / 1e6:.1f} MB"
        )
        if browser := shutil.which("chromium"):
            print(
                "opens in {:.1f} s, and a station in {:.1f} s".format(
                    *seconds_to_open(page, browser)
                )
            )
        else:
            print("chromium is not on PATH, so the page was not opened")


if __name__ == "__main__":
    main()
