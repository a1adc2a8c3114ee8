"""An output's extension never gets another format's content."""

from pathlib import Path

import pytest

import combine
from combine.cli.entry import COMMANDS, build_parser
from combine.formats.extensions import check_extension
from combine.products.export import FORMATS, check_name_of_product

# No input exists, so a refusal of the name shows that it came before the work.
MISNAMED = {
    "run in -o out.snx": ".h5",
    "init in -o out.json": ".toml",
    "report in -o out.pdf": ".html",
    "breaks in -o out.csv": ".snx",
    "export in --format ssc -o out.SNX.gz": ".ssc",
    "export in --format residuals -o out.csv": ".txt",
    "export in --format geodetic -o out.xlsx": ".csv",
    "transform in --format geodetic -o out.crd": ".csv",
    "transform in -o out.html": ".snx, .ssc, .csv, .crd, .vel or .apr",
    "compare a b -o out.png": ".snx, .ssc, .csv, .crd, .vel or .apr",
    "monitor in --plot out.csv": ".png",
    "plates in -o out.nc": ".csv or .vel",
    "trajectory in -o out.snx": ".csv or .vel",
    "trajectory in --save-breaks out.csv": ".snx",
    "trajectory in --save-post-seismic out.apr": ".snx",
    "velocity-field in --save out.nc": ".h5",
    "velocity-field in --predict p -o out.nc": ".csv or .vel",
    "velocity-field in --grid 0 1 0 1 1 -o out.h5": ".csv, .vel or .nc",
    "velocity-field in --update p -o out.nc": ".snx, .ssc, .csv, .crd, .vel or .apr",
}


@pytest.mark.parametrize("command", MISNAMED)
def test_a_misnamed_output_is_refused_before_the_work(cli, command):
    assert f"End the name in {MISNAMED[command]}." in cli(*command.split(), status=2).err
    assert not list(Path().iterdir())


def test_every_command_with_an_output_is_among_those():
    def has_output(command):
        [commands] = [action for action in build_parser(command)._actions if action.choices]
        return "--output" in commands.choices[command].format_help()

    assert set(filter(has_output, COMMANDS)) <= {command.split()[0] for command in MISNAMED}


@pytest.mark.parametrize("format", FORMATS)
def test_every_product_takes_a_neutral_name_and_refuses_a_workbooks(format):
    for name in ("out.txt", "out.out.gz", "out", "-", "itrf2020.v2"):
        check_name_of_product(Path(name), format)
    with pytest.raises(combine.InputError, match="stands for a workbook"):
        check_name_of_product(Path("out.XLSX"), format)


def test_vel_is_shared_by_two_formats_alone():
    check_extension(Path("a.vel"), "psvelo")
    check_extension(Path("a.VEL"), "bernese-vel")
    with pytest.raises(combine.InputError, match="Bernese VEL file or a GMT psvelo table"):
        check_extension(Path("a.vel"), "csv")


def test_the_python_calls_refuse_too(root, tmp_path):
    result = combine.read_result(root / "tests/formats/format-1.h5")
    for write in (
        lambda path: combine.export(result, "csv", path),
        lambda path: combine.write_solution(result.frame, path, format="csv"),
        lambda path: combine.write_result(result, path),
    ):
        with pytest.raises(combine.InputError, match="stands for SINEX"):
            write(tmp_path / "out.snx")
    assert not list(tmp_path.iterdir())
