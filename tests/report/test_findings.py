import dataclasses

import numpy as np

from combine import figures, read_result, write_report
from combine.adjustment.result import MetadataDifferences, ReferenceFit


def test_an_old_result_gets_only_the_tables_that_it_is_given(request, tmp_path):
    old = read_result(request.config.rootpath / "tests/formats/format-1.h5")
    cells = ("ABCD", "gps", "antenna", "<A>", "B", "log", 3, False, 51544.0, 51545.0)
    fit = ("ref", 0, False, [True] * 7, [0.012, 0, 0], [0.0] * 3, 0.003, 0.0)
    result = dataclasses.replace(
        old,
        metadata=MetadataDifferences(*(np.array([cell]) for cell in cells)),
        alignment=ReferenceFit(*(np.array([cell]) for cell in fit)),
    )
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    attention = page.partition('<section id="datum">')[0]
    assert "<td>antenna<td>&lt;A&gt;<td>B<td>log<td>3<td>2000-01-01<td>2000-01-02" in attention
    assert "<td>dropped<td>12.00<td>0.00<td>0.00<td>3.00" in page
    assert "noise-table" not in page


def test_figures_show_in_a_notebook(request):
    old = read_result(request.config.rootpath / "tests/formats/format-1.h5")
    domes = str(old.frame.segments.domes[0])
    drawn = figures(old, stations=[domes])
    assert drawn[f"residuals-{domes}"]._repr_png_().startswith(b"\x89PNG")
