"""Spectra as buoys and wave models write them, of a sea whose figures are known by hand."""

import datetime
import gzip
import json
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import rtwec
from rtwec import InputError, RtwecWarning, Sea
from rtwec.waves.readers import read_sea_file
from rtwec.waves.site import read_site

SILENT = pytest.mark.filterwarnings("error::rtwec.errors.RtwecWarning")

# A triangle of 5 m²/Hz by 0.1 Hz has a variance of 0.25 m²: Hm0 = 2 m, and Te = Tp = 10 s.
HERTZ, DENSITY = np.array([0.05, 0.1, 0.15]), np.array([0.0, 5.0, 0.0])
DEGREES, SHARES = np.array([90.0, 0.0, 270.0, 180.0]), np.array([0.1, 0.6, 0.3, 0.0])
PER_DEGREE = np.outer(DENSITY, SHARES) / 90
PER_RADIAN = np.degrees(PER_DEGREE)
NOON = datetime.datetime(2020, 3, 1, 12)
HOURS = np.datetime64(NOON, "ns") + np.arange(5) * np.timedelta64(1, "h")
DIRECTIONAL = {"standard_name": "sea_surface_wave_directional_variance_spectral_density"}


@pytest.fixture
def write(tmp_path):
    def save(content, name="sea"):
        if isinstance(content, xr.Dataset):
            content = bytes(content.to_netcdf(engine="scipy"))
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def model(values, units, angles=(DEGREES, "degree"), axis=(HERTZ, "s-1"), name="efth", **attrs):
    dims = ("frequency", "direction")[: np.ndim(values)]
    coords = {dim: (dim, at, {"units": unit}) for dim, (at, unit) in zip(dims, (axis, angles), strict=False)}
    return xr.Dataset({name: (dims, values, {"units": units, **attrs})}, coords)


def text(matrix, between=" "):
    return "".join(between.join(f"{value:.5E}" for value in row) + "\n" for row in np.atleast_2d(matrix))


def swan(quantities, body, directions="", time="", locations="1\n 5.0 50.0"):
    return (
        f"SWAN   1   Swan standard spectral file\n$ TIME is not told here\n{time}LONLAT\n{locations}\n"
        f"AFREQ\n3\n{text(HERTZ[:, None])}{directions}QUANT\n{quantities}{body}"
    )


def swan_2d(name="VaDens\nm2/Hz/degr", factor=1.0, **more):
    body = f"{more.pop('date', '')}FACTOR\n{factor}\n{text(PER_DEGREE)}"
    return swan(f"1\n{name}\n-99\n", body, f"NDIR\n4\n{text(DEGREES[:, None])}", **more)


def ww3(*points, hours=(12,)):
    header = f"'WAVEWATCH III SPECTRA'  3  4  {len(points)} 'a run'\n{text(HERTZ)}"
    header += " 0.157E+01 0.000E+00 0.471E+01 0.314E+01\n"
    return header + "".join(
        f"20200301 {hour}0000\n"
        + "".join(
            f"'buoy {n}    '  3{n}.62-118.32   487.9  2.20 143.8  0.03 285.6\n"
            + text(size**2 * PER_RADIAN.T).replace("0.00000E+00", "0.123-101")
            for n, size in enumerate(points)
        )
        for hour in hours
    )


def triaxys(kind, rest, hour=12):
    return (
        f"TRIAXYS BUOY DATA REPORT - TAS0\nTYPE = {kind} SPECTRUM\nDATE = 2020-03-01 {hour}:00(UTC)\n"
        f"NUMBER OF FREQUENCIES = 4\nINITIAL FREQUENCY (Hz) = 0.000\nFREQUENCY SPACING (Hz) = 0.050\n{rest}"
    )


def spotter_table(*rows):
    bins = [f"{name}_{n} " for name in ("f", "df", "varianceDensity") for n in range(3)]
    return (
        ",".join(["Epoch Time ,Significant Wave Height (m) ,Peak Period (s) ", *bins]) + "\n" + "".join(rows)
    )


SWAN_1D = swan(
    "3\nVaDens\nm2/Hz\n-0.9900E+02\nNDIR\ndegr\n-999\nDSPRDEGR\ndegr\n-9\n",
    "LOCATION 1\n -0.9900E+02 -999.0 -9.0\n  0.5000E+01 270.0 20.0\n -0.9900E+02 -999.0 -9.0\n",
)
NONDIRSPEC = "COLUMN 2 = SPECTRAL DENSITY (M^2/Hz)\n0 0\n" + text(np.c_[HERTZ, DENSITY])
BUOY_HERTZ = np.r_[0.025 + 0.005 * np.arange(16), 0.11 + 0.01 * np.arange(48)]
# Its peak of 100/3 m²/Hz stands in a bin 0.0075 Hz wide.
DATAWELL = "1\n200.0\n10\n3.33333E+1\n25\n19\n7\n0\n0\n0\n213\n68\n" + "".join(
    f"{hertz:.3f},{float(n == 15)},300,30,0,2\n" for n, hertz in enumerate(BUOY_HERTZ)
)
SPOTTER_RECORD = dict.fromkeys(("direction", "directionalSpread", "a1", "b1", "a2", "b2"), (0, 0, 0)) | {
    "frequency": HERTZ.tolist(),
    "varianceDensity": DENSITY.tolist(),
    "timestamp": "2020-03-01T12:00:00.000Z",
}
SPOTTER_ROW = "1583064000,2.0,10.0,0.05,0.1,0.15,0.05,0.05,0.05,0,5,0\n"
OMEGA = (2 * np.pi * HERTZ, "rad s-1")

TIMELESS = {
    "WW3": model(PER_RADIAN, "m2 s rad-1"),
    "WW3 packed": model(np.log10(PER_RADIAN + 1e-12), "log10(m2 s rad-1 +1E-12)"),
    "WW3 by frequency": model(np.log10(DENSITY + 1e-12), "log10(m2 s+1E-12)", name="ef"),
    "SWAN packed": model(
        PER_RADIAN / 7, "m2 s rad-1", (np.radians(DEGREES), "radians"), name="density", **DIRECTIONAL
    ).assign(scale_density=7.0),
    "per degree": model(PER_DEGREE, "m^{2}.s.degree^{-1}"),
    "a sector across north": model(PER_DEGREE * 9, "m2/Hz/deg", ([340.0, 350.0, 0.0, 10.0], "degree")),
    "per rad/s and radian": model(PER_RADIAN / (2 * np.pi), "m2 s rad-2", axis=OMEGA),
    "per rad/s": model(DENSITY / (2 * np.pi), "m2 s rad-1", axis=OMEGA, name="spectral_wave_density"),
    "square centimetres": model(DENSITY * 1e4, "cm2/Hz"),
    "rounded below zero": model(DENSITY - [1e-9, 0, 0], "m2 s"),
    "SWAN 2D": swan_2d(),
    "SWAN in joules": swan_2d("EnDens\nJ/m2/Hz/degr", 1025 * 9.81),
    "SWAN 1D": SWAN_1D,
    "SWAN 1D from Windows": SWAN_1D.replace("\n", "\r\n").encode("utf-16"),
    "Datawell, renamed": DATAWELL,
}
DATED = {
    "SWAN": swan_2d(time="TIME\n1\n", date="20200301.120000   date and time\n"),
    "SWAN 1D": SWAN_1D.replace("LONLAT", "TIME\n1\nLONLAT").replace("LOCATION", "20200301.120000\nLOCATION"),
    "WW3": ww3(1),
    "WW3 gzipped": gzip.compress(ww3(1).encode()),
    "TRIAXYS": triaxys("NON-DIRECTIONAL", NONDIRSPEC),
    "TRIAXYS with north twice": triaxys(
        "DIRECTIONAL",
        "DIRECTION SPACING (DEG) = 90\nROWS = 0 TO 0.15 Hz\n0 0 0 0 0\n"
        + text(PER_DEGREE[:, [1, 0, 3, 2, 1]]),
    ),
    "Datawell": DATAWELL,
    "Spotter JSON": json.dumps(
        {"data": {"waves": [{"timestamp": "2020-03-01T11:00:00.000Z"}], "frequencyData": [SPOTTER_RECORD]}}
    ),
    "Spotter CSV": spotter_table(SPOTTER_ROW),
}


@SILENT
@pytest.mark.parametrize("layout", TIMELESS)
def test_a_spectrum_without_a_time(write, layout):
    states = read_sea_file(write(TIMELESS[layout])).content
    assert np.r_[states.hm0, states.te, states.tp] == pytest.approx([2, 10, 10], rel=1e-4)
    assert states.time is None


@SILENT
@pytest.mark.parametrize("layout", DATED)
def test_a_dated_spectrum(write, layout):
    sea = Sea.spectrum(write(DATED[layout], "buoy [1]}2020-03-01T12h00Z.spt"), record=NOON)
    assert (sea.hm0, sea.te, sea.tp) == pytest.approx((2, 10, 10), rel=1e-4)


def test_the_radian_of_a_summed_spectrum_is_of_direction_if_the_file_says_so(write):
    with pytest.warns(RtwecWarning, match="already integrated"):
        assert Sea.spectrum(
            write(model(DENSITY, "m2 s rad-1", name="e", **DIRECTIONAL))
        ).hm0 == pytest.approx(2)
    unsaid = write(model(DENSITY, "m2 s rad-1", name="spectral_wave_density"))
    with pytest.raises(InputError, match=r"of direction or of frequency.*frequency_unit"):
        Sea.spectrum(unsaid)
    assert Sea.spectrum(unsaid, frequency_unit="Hz").hm0 == pytest.approx(2)
    per_radian = Sea.spectrum(unsaid, frequency_unit="rad/s")
    assert (per_radian.hm0, per_radian.tp) == pytest.approx((2 * np.sqrt(2 * np.pi), 10))


def test_era5_has_numbered_bins_logarithms_and_nothing_on_land(write):
    hertz = 0.03453 * 1.1 ** np.array([10, 11, 12])
    logarithm = np.full((2, 3, 24), np.nan)
    logarithm[0, 1, 5] = np.log10(0.25 / ((hertz[2] - hertz[0]) / 2 * np.radians(15)))
    dims = ("longitude", "frequencyNumber", "directionNumber")
    coords = dict(zip(dims, ([350.0, 351.0], [11, 12, 13], np.arange(1, 25)), strict=True))
    era5 = xr.Dataset(
        {"d2fd": (dims, logarithm, {"units": "m**2 s radian**-1"})}, coords | {"latitude": 50.0}
    )
    sea = Sea.spectrum(write(era5), location="50, -10")
    assert (sea.hm0, sea.tp) == pytest.approx((2, 1 / hertz[1]))
    with pytest.raises(InputError, match="marked as missing"):
        Sea.spectrum(write(era5), location=2)
    with pytest.raises(InputError, match="only some of ECMWF's directions"):
        Sea.spectrum(write(era5.isel(directionNumber=slice(12))), location=1)


def test_wwm_holds_wave_action(write):
    sigma = 2 * np.pi * HERTZ
    action = PER_RADIAN.T / (2 * np.pi * sigma)
    wwm = xr.Dataset(
        {"AC": (("ocean_time", "ndir", "nfreq", "nbstation"), action[None, :, :, None])}
        | {"SPSIG": ("nfreq", sigma), "SPDIR": ("ndir", np.radians(DEGREES))}
        | {name: ("nbstation", [1.0]) for name in ("lon", "lat", "DEP")},
        {"ocean_time": HOURS[:1]},
    )
    assert Sea.spectrum(write(wwm), record=NOON).hm0 == pytest.approx(2)


def series(**others):
    dataset = model(DENSITY, "m2 s", name="waveEnergyDensity").expand_dims(time=HOURS)
    with xr.set_options(keep_attrs=True):
        return (dataset * xr.DataArray(np.arange(1, 6) ** 2, dims="time")).assign(others)


@pytest.mark.parametrize(
    ("name", "flags", "attrs"),
    [
        (
            "waveFlagPrimary",
            [1, 2, 3, 4, 9],
            {"flag_meanings": "good not_evaluated questionable bad missing"},
        ),
        (
            "WAVE_quality_control",
            [4, 4, 1, 0, 1],
            {"flag_values": [0, 1, 4], "flag_meanings": "bad fail pass"},
        ),
        ("check", [0, 1, 2, 3, 2], {"flag_masks": [1, 2], "flag_meanings": "late bad_data"}),
    ],
)
def test_flagged_records_are_left_out(write, name, flags, attrs):
    dataset = series(**{name: ("time", flags, attrs)}, sstFlagPrimary=("time", [4] * 5, attrs))
    dataset["waveEnergyDensity"].attrs["ancillary_variables"] = "check"
    with pytest.warns(RtwecWarning, match=f"{name} flags 3 of 5 records"):
        assert read_sea_file(write(dataset)).content.hm0 == pytest.approx([2, 4])


@SILENT
def test_spectra_that_belie_the_files_own_heights_are_reported(write):
    heights = 2.0 * np.arange(1, 6)
    assert read_sea_file(write(series(hs=("time", heights)))).content.hm0 == pytest.approx(heights)
    with pytest.warns(RtwecWarning, match="0.4 times the wave height that the file states"):
        read_sea_file(write(series(hs=("time", 2.5 * heights))))


def test_a_frequency_that_no_record_has_is_left_out_aloud(write):
    with pytest.warns(RtwecWarning, match="1 of 4 frequencies"):
        sea = Sea.spectrum(write(model([0, 5, -999.9, 0], "m2 s", axis=([0.05, 0.1, 0.12, 0.15], "Hz"))))
    assert sea.hm0 == pytest.approx(2)


def test_a_summary_shows_every_location_and_a_sea_needs_one(write, cli):
    file = write(ww3(1, 2, hours=(12, 13)))
    with pytest.warns(RtwecWarning, match="holds 2 locations"):
        states = read_sea_file(file).content
    assert states.location.tolist() == [1, 1, 2, 2] and states.hm0 == pytest.approx([2, 2, 4, 4], rel=1e-4)
    assert [each["location"] for each in cli("sea", file, "--json").json["records"]] == [1, 1, 2, 2]
    assert "location 2, 2020-03-01 13:00" in cli("sea", file).out
    assert cli("sea", file, "--json", "--location", 2).json["records"][0]["hm0"] == pytest.approx(4, rel=1e-4)
    assert Sea.spectrum(file, record=1, location="31.62, 241.68").hm0 == pytest.approx(4, rel=1e-4)
    for location, cause in [
        (None, 'location = .* 2 at "31.62, -118.32"'),
        (3, "1 to 2"),
        ("32,-118", "is 2 at"),
    ]:
        with pytest.raises(InputError, match=cause):
            Sea.spectrum(file, record=1, location=location)


@pytest.mark.filterwarnings("ignore::rtwec.errors.RtwecWarning")
def test_spectra_make_a_site(write):
    from rtwec.study.sweep.cases import Cases

    joined = "".join(triaxys("NON-DIRECTIONAL", NONDIRSPEC, hour) for hour in (12, 13))
    assert "2 records" in read_site(write(joined)).description
    write(ww3(1.1, 2.1, hours=(12, 13)), "points.spec")
    study = rtwec.Study.load(write('[sweep]\nsite = "points.spec"\nlocation = 2\n', "study.toml"))
    site = Cases(study, {}, {}, optimum=False, timing=False).site
    assert [(state.hs, state.weight) for state in site.states] == [(4.25, 1)]


def test_a_spotter_may_send_no_spectra(write):
    bare = "1583067600,3.0,8.0" + ",-" * 9 + "\n"
    with pytest.warns(RtwecWarning, match="1 of 2 records"):
        assert read_sea_file(write(spotter_table(bare, SPOTTER_ROW))).content.hm0 == pytest.approx([2])
    assert read_sea_file(write(spotter_table(bare))).content.hm0 == pytest.approx([3])


def test_a_frequency_beside_times_is_no_weight(write):
    states = read_sea_file(write("time,freq,hs,tp\n2020-03-01,0.6,1,8\n2020-03-02,0.6,2,9\n")).content
    assert states.weight is None and len(states.time) == 2


def test_a_density_negative_by_rounding_is_zero(write, tmp_path):
    noisy = np.c_[HERTZ, DENSITY - [1e-21, 0, 1e-9]]
    savemat(tmp_path / "a.mat", {"table": noisy})
    with pytest.warns(RtwecWarning, match="as WEC-Sim reads it"):
        assert read_sea_file(tmp_path / "a.mat").content.density.min() == 0
    assert Sea.spectrum(write("f_hz,s\n" + text(noisy, ","))).hm0 == pytest.approx(2)
    assert Sea.spectrum(omega=HERTZ, density=noisy[:, 1]).hm0 == pytest.approx(2)
    with pytest.raises(InputError, match="Hz or rad/s"):  # and so not taken for an elevation
        read_sea_file(write(text(noisy)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (model(PER_RADIAN, "m2 s"), "per degree or per radian"),
        (model(PER_RADIAN, "m2 s rad-1", ([1, 2, 3, 4], "")), "only numbers its bins"),
        (model(DENSITY - [0.1, 0, 0], "m2 s"), "negative"),
        (model(DENSITY, "m2 s").expand_dims(member=2), "runs over member, frequency"),
        (series(qc=("time", [0] * 5, {"flag_meanings": "good bad"})), "qc needs a flag_values"),
        (series(waveFlagPrimary=4), "all 5 are flagged"),
        (swan_2d("AcDens\nm2s/Hz/deg"), "hotfile"),
        (swan_2d()[:-50], "cut short"),
        (ww3(1)[:-40], "cut short"),
        (DATAWELL[:-50], "where 76 are due"),
        ('{"data": {"spotterId": "SPOT-0", "waves": []}}', "includeFrequencyData"),
        ("2 - NumFreq\n8.0 - PeakPeriod\n", "wavemaker's components"),
        (spotter_table(SPOTTER_ROW, SPOTTER_ROW.replace("0.15", "0.2")), "line 3: the frequencies change"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore::rtwec.errors.RtwecWarning")
def test_faults_are_named(write, content, cause):
    with pytest.raises(InputError, match=f"sea.*{cause}"):
        read_sea_file(write(content))


def test_without_wavespectra_the_message_names_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "wavespectra", None)
    with pytest.raises(InputError, match=r"SWAN spectra.*spectra extra: pip install wavespectra"):
        read_sea_file(write(SWAN_1D))
    assert Sea.spectrum(write(TIMELESS["WW3"])).hm0 == pytest.approx(2)


def test_files_that_wavespectra_writes(tmp_path):
    """Its writers are independent of our recognising and integrating."""
    import wavespectra  # noqa: F401  (gives Datasets their .spec)

    efth = xr.DataArray(PER_DEGREE, {"freq": HERTZ, "dir": DEGREES}).sortby("dir")
    dataset = efth.expand_dims(time=HOURS[:2], site=[1]).to_dataset(name="efth")
    dataset = dataset.assign(lon=("site", [5.0]), lat=("site", [50.0]))
    for kind in ("swan", "octopus", "json"):
        getattr(dataset.spec, f"to_{kind}")(str(tmp_path / kind))
        assert read_sea_file(tmp_path / kind).content.hm0 == pytest.approx([2, 2], rel=1e-3), kind
