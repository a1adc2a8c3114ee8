import dataclasses
import itertools
import shutil

import numpy as np
import pytest
from matplotlib.quiver import Quiver

from combine import figures, read_result, write_report
from combine.adjustment.result import ReferenceFit
from combine.report.figures import fit, style
from combine.report.figures.frame import Network
from combine.report.figures.maps import Extent, arrows, map_panels
from combine.report.figures.time_axis import label_time

QUIET = [
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Around Fiji. The first two share a site, and the third lies across the date line from them.
PLACES = np.array([[178.4, -18.1], [178.40001, -18.1], [-178.8, -18.2], [179.4, -16.4]])
RESIDUAL_MM = np.array([[900.0, 0, -40], [1, 2, 3], [-2, 1, -1]])
REFERENCE_STATIONS = [2, 0, 3]


@pytest.fixture(scope="module")
def result(request):
    """A frame moved to the date line, whose first reference station was dropped."""
    old = read_result(request.config.rootpath / "tests/formats/format-1.h5")
    segments = Network(old).segments
    position = old.frame.position.copy()
    for station, rows in enumerate(segments):
        place = PLACES[station] if station < len(PLACES) else [177.0, -20 + 0.01 * station]
        longitude, latitude = np.radians(place)
        east, north = np.exp(1j * longitude), np.exp(1j * latitude)
        position[rows] = 6.376e6 * np.array(
            [east.real * north.real, east.imag * north.real, north.imag]
        )
    terms = old.frame.terms.copy()
    terms[:, 0] = position
    alignment = ReferenceFit(
        reference=np.array(["frames/<b>.snx"] * 3),
        segment=np.array([segments[station][-1] for station in REFERENCE_STATIONS]),
        used=np.array([False, True, True]),
        parameters=np.ones((3, 7), bool),
        position_enu=1e-3 * RESIDUAL_MM,
        velocity_enu=np.full((3, 3), np.nan),
        position_shift=np.zeros(3),
        velocity_shift=np.zeros(3),
    )
    return dataclasses.replace(old, frame=old.frame.replace(terms=terms), alignment=alignment)


@pytest.fixture(scope="module")
def loaded_page(result, tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    path = tmp_path_factory.mktemp("maps") / "report.html"
    write_report(result, path)
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.goto(path.as_uri())
        page.evaluate("() => { window.openStation = (index) => opened.push(index); }")
        yield page


class MapInPage:
    def __init__(self, page, name):
        self.element = page.locator(f"#map-{name}")
        self.canvas = self.element.locator(".map-view canvas")
        page.evaluate("window.opened = []")
        self.element.locator("[data-zoom=reset]").dispatch_event("click")

    def get(self, attribute):
        """Return an attribute of the map once the next frame is drawn."""
        return self.element.evaluate(
            "async (element, name) => "
            "{ await new Promise(requestAnimationFrame); return element.map[name]; }",
            attribute,
        )

    def at(self, station):
        return dict(zip("xy", self.get("pixels")[station], strict=True))


def test_a_click_opens_a_station_and_asks_which_at_a_shared_site(loaded_page):
    shown = MapInPage(loaded_page, "frame")
    assert shown.at(2)["x"] - shown.at(0)["x"] > 100  # east of it, on a map of the region
    shown.canvas.click(position=shown.at(2))
    shown.canvas.click(position=shown.at(0))
    choices = shown.element.locator(".map-choice button")
    assert choices.count() == 2
    code, domes = loaded_page.locator("#station-table tbody tr:nth-child(2) td").all_inner_texts()[
        :2
    ]
    choices.filter(has_text=f"{code} {domes}").click()
    assert loaded_page.evaluate("opened") == [2, 1]


def test_the_wheel_zooms_on_the_pointer_and_a_drag_opens_nothing(loaded_page):
    shown = MapInPage(loaded_page, "frame")
    start, scale = shown.at(3), shown.get("view")["scale"]
    shown.canvas.hover(position=start)
    loaded_page.wait_for_timeout(350)  # the wheel belongs to the page just after it has scrolled
    loaded_page.mouse.wheel(0, -300)
    loaded_page.wait_for_function(f"document.getElementById('map-frame').map.view.scale > {scale}")
    assert shown.at(3) == pytest.approx(start, abs=2)
    box = shown.canvas.bounding_box()
    loaded_page.mouse.down()
    loaded_page.mouse.move(box["x"] + start["x"] - 50, box["y"] + start["y"] + 30)
    loaded_page.mouse.up()
    assert shown.at(3) == pytest.approx({"x": start["x"] - 50, "y": start["y"] + 30}, abs=3)
    assert loaded_page.evaluate("opened") == []
    shown.element.get_by_text("Reset").click()
    assert shown.at(3) == start


def test_names_do_not_overlap(loaded_page):
    names = MapInPage(loaded_page, "frame").get("names")
    assert {0, 1, 2, 3} <= {name["station"] for name in names}
    for a, b in itertools.combinations(names, 2):
        assert any(
            a[edge] + a[size] <= b[edge] or b[edge] + b[size] <= a[edge]
            for edge, size in (("left", "width"), ("top", "height"))
        )


def test_the_reference_map_holds_and_describes_a_dropped_station(loaded_page):
    shown = MapInPage(loaded_page, "reference")
    assert "Frame minus <b>.snx" in shown.element.inner_text()
    assert shown.element.get_by_role("radio").count() == 2  # the reference has no velocities
    shown.canvas.hover(position=shown.at(2))
    tip = shown.element.locator(".map-tip").inner_text()
    assert tip.endswith("east 900.00, north 0.00 mm, dropped")
    while shown.at(2)["x"] < shown.get("view")["width"] - 100:
        shown.canvas.press("ArrowLeft")
    x, y = shown.get("tips")[-1]
    assert shown.at(2)["x"] < x <= shown.get("view")["width"]
    assert y == shown.at(2)["y"]


def test_the_packed_coast_puts_land_where_the_data_have_it(loaded_page):
    shown = MapInPage(loaded_page, "frame")
    shown.get("view")

    def is_land(longitude, latitude):
        return shown.element.evaluate(
            "({ map }, [x, y]) => map.canvas.getContext('2d')"
            ".getImageData(map.view.x(map.view.longitude + (x - map.view.longitude + 540) % 360"
            " - 180), map.view.y(y), 1, 1).data[2] < 245",
            [longitude, latitude],
        )

    assert is_land(177.8, -17.8)  # Viti Levu
    assert not is_land(179.3, -19.6)


@pytest.mark.parametrize(
    "place",
    [[[179.9, 0], [-179.9, 80], [0, -90], [90, 40]], [[20, 35], [28, 41], [28, 35], [20, 41]]],
)
def test_arrows_and_their_feet_stay_inside_a_figure(place):
    place = np.array(place * 8, float)
    outwards = np.sign(place - place.mean(axis=0))
    outwards[:2] *= 100
    extent = Extent(*place.T)
    figure, (axes,) = map_panels("", extent)
    arrows(axes, extent, place, outwards, "mm")
    figure.draw_without_rendering()
    (field,) = (artist for artist in axes.collections if isinstance(artist, Quiver))
    feet = axes.transData.transform(field.get_offsets())
    assert len(feet) == len(place)
    assert all(axes.bbox.padded(-5).contains(*foot) for foot in feet)
    for foot, path in zip(feet, field.get_paths(), strict=True):
        outline = foot + field.get_transform().transform(path.vertices)
        assert all(axes.bbox.contains(*corner) for corner in outline)


def test_the_figures_include_the_reference_fit(result):
    horizontal = figures(result)["reference-fit"].axes[0]
    (dropped,) = (line for line in horizontal.lines if line.get_label() == "dropped")
    assert dropped.get_xdata() % 360 == pytest.approx([PLACES[2, 0] % 360])
    (field,) = (artist for artist in horizontal.collections if isinstance(artist, Quiver))
    np.testing.assert_allclose(np.column_stack([field.U, field.V]), RESIDUAL_MM[1:, :2])


@pytest.mark.parametrize(
    ("days", "dates"),
    [([0.5], ["01", "02"]), ([0.5, 1.5], ["01", "02", "03"]), ([0.5, 800], None)],
)
def test_short_spans_get_dates(days, dates):
    _, every = fit.over_time("", ["a", "b"])
    style.dots(every[0], 2021 + np.array(days) / 365, np.zeros(len(days)))
    label_time(every)
    assert every[-1].get_xlabel() == ("Date" if dates else "Year")
    if dates:
        labels = [label.get_text() for label in every[-1].get_xticklabels()]
        assert labels == [f"2021-01-{day}" for day in dates]
        assert every[-1].get_xticks()[1] == pytest.approx(2021 + 1 / 365, abs=1e-9)


def test_a_steady_wrms_is_clear_of_the_top_edge(result):
    rows = np.zeros(2, int)
    epoch = np.array([2020.0, 2022.0])
    steady = dataclasses.replace(
        result,
        transformations=dataclasses.replace(result.transformations.take(rows), epoch=epoch),
        files=dataclasses.replace(
            result.files.take(rows), epoch=epoch, position_wrms=np.outer([1e-3, 1.01e-3], [1] * 4)
        ),
    )
    bottom, top = fit.wrms_over_time(steady).axes[0].get_ylim()
    assert bottom == 0
    assert top > 1.04
