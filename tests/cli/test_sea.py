import math

import pytest


@pytest.mark.parametrize(
    ("file", "first_hm0", "count"),
    [
        ("ndbc/swden-mhkit/data.txt", 0.947, 743),
        ("ndbc/swden-mhkit/46042w1996.txt.gz", 3.731, 8712 - 112),
        ("ndbc/stdmet/46097h201908qc.txt", 1.07, 744),
        ("ndbc/summary/41010.spec", 0.8, 149),
        ("spectra/wecsim/spectrumData.mat", 1.311, 1),
        ("spectra/wecsim/spectrumData1.mat", 3.287, 1),
        ("elevation/cdip/067-2020-12-25.csv", 1.250, 1),
        ("elevation/hydrochrono/eta.txt", 1.964, 1),
        ("../faults/ww3_summed.nc", 0.741, 2),
        ("../faults/neg_spectrum.csv", 1.787, 1),
        ("../studies/jonswap-hs2-tp8.csv", 2.0, 1),
    ],
)
def test_public_files(cli, shared, file, first_hm0, count):
    records = cli("sea", shared / "data" / file, "--json").json["records"]
    assert len(records) == count
    assert records[0]["hm0"] == pytest.approx(first_hm0, rel=1e-3)


def test_a_record_that_cdip_flags_as_bad_is_not_counted(cli, shared):
    records = cli("sea", shared / "faults/cdip_flagged.nc", "--json").json["records"]
    assert [record["power_per_metre"] for record in records] == pytest.approx([16.9e3] * 2, rel=5e-3)


def test_realtime_spectra_agree_with_the_heights_that_ndbc_publishes(cli, shared):
    ours, theirs = (
        [record["hm0"] for record in cli("sea", shared / "data/ndbc" / file, "--json").json["records"]]
        for file in ("swden-wavespectra/41010.data_spec", "summary/41010.spec")
    )
    assert ours == pytest.approx(theirs, abs=0.12)  # theirs are rounded to 0.1 m


def test_json_and_summary_of_a_series(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,hs,te\n2020-01-01 01:00,1,6\n2020-01-01 00:00,2,10\n")
    result = cli("sea", tmp_path / "a.csv", "--json", "--gamma", 1)
    power = 1025 * 9.81**2 * 2**2 * 10 / (64 * math.pi)
    expected = {"hm0": 2, "te": 10, "tp": 10 / 0.8572, "power_per_metre": power}
    first = result.json["records"][0]
    assert first.pop("time") == "2020-01-01T00:00:00Z"
    assert first == pytest.approx(expected, rel=1e-3)
    assert result.json["converted"] == "tp" and "converted to Tp" in result.err
    text = cli("sea", tmp_path / "a.csv").out
    assert "2 records from 2020-01-01 00:00" in text and "Tp* (s)" in text and "19.62" in text


def test_power_at_a_depth(cli, tmp_path):
    (tmp_path / "a.csv").write_text("period,amplitude,phase\n60,0.1,0\n")
    record = cli("sea", tmp_path / "a.csv", "--json", "--depth", 1).json["records"][0]
    assert record["power_per_metre"] == pytest.approx(1025 * 9.81 * 0.1**2 / 2 * math.sqrt(9.81), rel=1e-3)


def test_bad_input_is_one_line_that_names_the_cure(cli, tmp_path):
    (tmp_path / "a.txt").write_text("0.05 0\n0.1 5\n0.15 0\n")
    result = cli("sea", tmp_path / "a.txt", "--json")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert "--frequency-unit" in result.err
    assert cli("sea", tmp_path / "a.txt", "--json", "--frequency-unit", "Hz").json["records"][0]["tp"] == 10
