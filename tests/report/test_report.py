import dataclasses
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import snx
from campaigns import combined, everything, frame_of, long_term, moved, series
from small_networks import MJD, solution

from combine import Frame, Weighting, export, write_report
from combine.formats.lists.discontinuities import Event, discontinuities_of_events
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.epochs import year_to_mjd
from combine.report.figures.maps import Extent
from combine.report.figures.plotted_residuals import plotted_residuals

HOSTILE = ["</script><script>alert(1)</script>", "$\\frac{a$", "=1+1"]
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def hostile():
    """A stacking with outliers, breaks and ties, whose names are markup and formulas."""
    campaign, inputs = series(
        {"gnss": 14, "slr": 7, "vlbi": 7},
        epochs=30,
        breaks=1.0,
        outlier_share=0.02,
        outlier_sigmas=9.0,
        periods_days=(365.25,),
        earth_orientation=False,
    )
    inputs = dict(zip(HOSTILE, inputs.values(), strict=True))
    datum = dict.fromkeys(("origin", "scale", "orientation"), campaign.truth.frame)
    result = combined(
        inputs,
        frame_of(campaign),
        datum,
        ties=campaign.ties,
        weighting=Weighting(outlier_threshold=4.0),
    )
    table = result.frame.segments
    names = dict(zip(("G000", "G001", "G002"), HOSTILE, strict=True))
    renamed = dataclasses.replace(
        table, code=np.array([names.get(code, code) for code in table.code.tolist()])
    )
    return dataclasses.replace(result, frame=result.frame.replace(segments=renamed))


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


def test_the_page_in_a_browser(browser, hostile, tmp_path):
    write_report(hostile, tmp_path / "report.html", title=HOSTILE[0])
    page, problems, requests = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: problems.append(message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    def column(number):
        return page.locator(
            f"#station-table tbody tr:visible td:nth-child({number})"
        ).all_inner_texts()

    assert page.inner_text("h1") == HOSTILE[0]
    assert page.locator("h2").first.inner_text() == "Needs attention"
    assert set(HOSTILE) <= set(column(1))
    for descending in (False, True):
        page.click("#station-table th:nth-child(5)")
        latitudes = [float(text) for text in column(5)]
        assert latitudes == sorted(latitudes, reverse=descending)
    table, own = hostile.frame.segments, hostile.residuals
    code = next(
        code
        for code in table.code[own.segment[own.rejected]]
        if np.count_nonzero(table.code == code) > 1
    )
    page.fill("input[data-table=station-table]", table.domes[table.code == code][0].lower())
    assert column(1) == [code]
    page.click("#station-table button:visible")
    assert page.inner_text("#station-title").startswith(code)
    assert page.locator("#series .break").count() == 3 * (np.count_nonzero(table.code == code) - 1)
    assert page.locator("#series .rejected").count() == 3
    assert HOSTILE[0] in page.inner_text("#series-key")
    points = page.evaluate(
        """(title) => {
            const station = data.stations.find((one) => one.title === title);
            return unpack(station).map((point) => [point.mjd, ...point.enu, ...point.sigma,
                ...[0, 1, 2].map((n) => modelled(station.model, point.segment, point.mjd, n))]);
        }""",
        page.inner_text("#station-title"),
    )
    mjd, residual, sigma, model = np.split(np.array(points), [1, 4, 7], axis=1)
    plotted = plotted_residuals(hostile)
    rows = plotted.take(table.code[plotted.segment] == code)
    rows = rows.take(np.argsort(rows.segment, kind="stable"))
    assert mjd[:, 0] == pytest.approx(year_to_mjd(rows.epoch), abs=0.02)
    assert residual == pytest.approx(1e3 * rows.enu, abs=0.002)
    assert sigma == pytest.approx(1e3 * np.nan_to_num(rows.sigma_enu), rel=0.05)
    origin = hostile.frame.position[rows.segment[0]]
    positions = hostile.frame.positions(rows.segment, mjd[:, 0]) - origin
    assert model == pytest.approx(1e3 * to_local(local_axes(origin), positions), abs=0.01)
    assert page.locator("#series .model").count() == 3 * np.count_nonzero(table.code == code)
    assert "±" in page.inner_text("#segments")
    page.check("input[value=residuals]")
    assert page.locator("#series .model").count() == 0
    page.keyboard.press("Escape")
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 500)")
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [
        (tmp_path / "report.html").as_uri()
    ]


def test_the_trend_is_not_the_poor_velocity_of_a_short_last_segment(browser, tmp_path):
    """S000 stands still for ten years, and then rises 3 mm between two solutions a week apart."""
    days, up = [0, 900, 1800, 3600, 3700, 3707], snx.POSITIONS[0] / np.linalg.norm(snx.POSITIONS[0])
    files = [solution(name=f"day{day}", days=day) for day in days]
    files[-1] = moved(files[-1], 0, 0.003 * up)
    listed = discontinuities_of_events(files[0].segments.take([0]), [[Event(MJD + 3650, "", True)]])
    datum = everything(solution(velocity=0.0).take(slice(1, None)))
    result = combined({"a": files}, Frame(2010.0, discontinuities=listed), datum)
    assert np.linalg.norm(result.frame.velocity[1]) > 0.05
    write_report(result, tmp_path / "report.html")
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    page.evaluate("openStation(0)")
    labels = page.locator("#series text[text-anchor=end]").all_text_contents()
    assert 1 < max(abs(float(label)) for label in labels) < 5
    assert "velocity, of segment 1" in page.inner_text("#series-key")


def test_names_stay_text_in_figures_and_csv(hostile, tmp_path):
    write_report(
        hostile,
        tmp_path / "report.html",
        figures=tmp_path,
        figure_format="svg",
        stations=[HOSTILE[1]],
    )
    texts = {
        path.stem: list(ElementTree.parse(path).getroot().itertext())
        for path in tmp_path.glob("*.svg")
    }
    assert {
        "network",
        "errors",
        "ties",
        "seasonal-1",
        "velocities-minus-plates",
        "vertical-velocities",
        "parameters-over-time",
    } < set(texts)
    assert {HOSTILE[1], HOSTILE[2], "East (mm)"} <= set(texts["wrms-over-time"])
    assert any("mm/yr" in text for text in texts["horizontal-velocities"])
    assert any(
        HOSTILE[1] in text
        for name, own in texts.items()
        if name.startswith("residuals")
        for text in own
    )
    assert "<script" not in (tmp_path / "wrms-over-time.svg").read_text()
    for form in ("csv", "seasonal"):
        export(hostile, form, tmp_path / "table.csv")
        assert "\n'=1+1," in (tmp_path / "table.csv").read_text()


def test_reports_of_results_with_and_without_velocities_or_earth_orientation(cli, demo, series):
    cli(
        "report",
        demo / "result.h5",
        "-o",
        "demo.html",
        "--figures",
        "demo",
        "--figure-format",
        "pdf",
        "--plate-model",
        "NNR-NUVEL-1A",
    )
    assert Path("demo/parameters-by-solution.pdf").read_bytes().startswith(b"%PDF")
    cli("report", series / "one-step.h5", "-o", "series.html")
    assert 'id="figure-pole"' in Path("series.html").read_text()

    truth, inputs, _ = long_term()
    alone = combined(
        {"gps": inputs["gps1"]},
        Frame(1997.0, velocities=False),
        dict.fromkeys(("origin", "scale", "orientation"), truth),
    )
    write_report(alone, "alone.html")
    assert "No observation is checked by another" in Path("alone.html").read_text()


def test_compare_draws_and_a_wrong_name_is_refused(cli, demo):
    cli("compare", demo / "result.h5", demo / "truth.snx", "--plot", "fit.png", "--weights", "full")
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert (
        ".png, .pdf or .svg"
        in cli("compare", demo / "result.h5", demo / "truth.snx", "--plot", "fit.bmp", status=2).err
    )


def test_a_map_fits_a_network_across_the_date_line():
    extent = Extent(np.array([172.0, 178.0, -176.5]), np.array([-41.0, -37.0, -44.0]))
    assert extent.east - extent.west < 30
    assert extent.holds(np.array([[172.0, -41], [-176.5, -44], [0, -40]])).tolist() == [
        True,
        True,
        False,
    ]
    assert Extent(np.array([-100.0, 10, 130]), np.array([40.0, 50, -30])).shape == 0.5
