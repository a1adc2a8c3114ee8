import numpy as np
import pyproj
import pytest
import snx

from combine import plate_model
from combine.geodesy.axes import local_axes, to_local


def test_itrf2014_against_proj_has_no_origin_rate_bias():
    model = plate_model("ITRF2014")
    for plate in model.rotations:
        operation = pyproj.Transformer.from_pipeline(f"+init=ITRF2014:{plate}")
        before, after = (
            np.column_stack(operation.transform(*snx.POSITIONS.T, np.full(7, year))[:3])
            for year in (2010.0, 2011.0)
        )
        np.testing.assert_allclose(model.velocity(plate, snx.POSITIONS), after - before, atol=1e-7)


def test_only_the_horizontal_part_of_the_itrf2020_bias_is_used():
    model, axes = plate_model("ITRF2020"), local_axes(snx.POSITIONS)
    turning = np.cross(model.rotation("EURA") * np.pi / 648e6, snx.POSITIONS)
    velocity = model.velocity("EURA", snx.POSITIONS)
    added = 1e3 * to_local(axes, velocity - turning)
    np.testing.assert_allclose(added, axes @ [0.37, 0.35, 0.74] * [1, 1, 0], atol=1e-9)
    assert model.velocity("EURA", snx.POSITIONS[3]) == pytest.approx(velocity[3])
