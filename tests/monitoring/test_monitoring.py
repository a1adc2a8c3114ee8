import json

import numpy as np
import pytest
import snx


def test_blagoveshchensk_against_gusev(cli, tmp_path):
    start, observed = snx.POSITIONS[5], np.array([-20.91, -7.50, -8.58]) / 100
    snx.saved(
        tmp_path,
        "name,x,y,z,epoch,vx,vy,vz\nBLAG,{},{},{},2010.0,-0.0225,-0.0054,-0.0064".format(*start),
        "frame.csv",
    )
    snx.saved(
        tmp_path,
        "name,x,y,z,epoch\nBLAG,{},{},{},2010.0\nBLAG,{},{},{},2018.33".format(
            *start, *start + observed
        ),
        "series.csv",
    )
    found = json.loads(cli("monitor", "series.csv", "--frame", "frame.csv", "--json").out)
    assert np.round(np.array(found["predicted"]) / 10, 2).tolist() == [-18.74, -4.50, -5.33]
    assert np.round(np.array(found["residual"]) / 10, 2).tolist() == [-2.17, -3.00, -3.25]


def test_post_seismic_terms_reduce_the_residual_of_cksv(cli, data):
    series, listing = (
        data / "series/CKSV_igs.xyz",
        ("--discontinuities", data / "models/soln_IGS20.snx"),
    )
    line, published = json.loads(
        cli(
            "monitor", series, *listing, "--post-seismic", data / "models/psd_IGS20.snx", "--json"
        ).out
    )["models"]
    fitted = json.loads(
        cli(
            "monitor",
            series,
            *listing,
            "--earthquakes",
            "16:036:71847",
            "--json",
            "--plot",
            "cksv.pdf",
        ).out
    )
    assert published["rms_enu"][0] < 0.65 * line["rms_enu"][0]
    assert fitted["models"][-1]["rms_enu"] == pytest.approx(published["rms_enu"], rel=0.02)
    assert "east: logarithmic" in fitted["fitted"][0]


def test_monitoring_epoch_solutions_against_their_frame(cli, series):
    arguments = (
        *series.glob("gnss/*"),
        "--station",
        "G003",
        "--frame",
        series / "one-step.h5",
        "--json",
    )
    bare, aligned = (
        json.loads(cli("monitor", *arguments, *options).out)["models"][-1]["rms_enu"]
        for options in ([], ["--align"])
    )
    assert max(aligned[:2]) < 2 < max(bare[:2])


def test_a_series_of_another_station_is_refused(cli, data):
    words = ["--station", "WTZR", "--frame", data / "frames/IGS14.ssc"]
    assert "from the series" in cli("monitor", data / "series/CKSV_igs.xyz", *words, status=2).err
