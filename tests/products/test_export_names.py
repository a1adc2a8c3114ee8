"""Only a name that the user gives can become an exported file's frame."""

from pathlib import Path

import pytest
from small_tables import write_configuration, write_table

from combine import read_solution


@pytest.mark.parametrize("form", ["sinex", "ssc", "csv"])
def test_the_results_file_name_is_a_title_and_no_frame(cli, form):
    table = write_table("a.csv", 2015.0, velocities=True)
    cli("run", write_configuration("etrf2000.toml", table, 2015.0))
    cli("export", "etrf2000.h5", "--format", form, "-o", "unnamed")
    cli("export", "etrf2000.h5", "--format", form, "-o", "named", "--name", "etrf2000")
    assert read_solution("unnamed").frame_name == ""
    assert read_solution("named").frame_name == "ETRF2000"
    assert form == "csv" or "etrf2000" in Path("unnamed").read_text().lower()
