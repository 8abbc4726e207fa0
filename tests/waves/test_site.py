import numpy as np
import openpyxl
import pytest

from rtwec.errors import InputError, RtwecWarning, collect_warnings
from rtwec.waves.site import read_site

BRETSCHNEIDER_RATIO = 0.85722
EXPECTED = np.array([(1, 6, 0.1), (1, 8, 0.4), (2, 8, 0.3), (2, 10, 0.2)])

TABLES = {
    "corner": "Hs (m) \\ Tp (s),6,8,10\n1,0.1,0.4,0\n2,0,0.3,0.2\n",
    "ranges, totals, per cent": "Site A\nHs/Tp;5-7;7-9;9-11;Total\n1,5-2,5;-;30%;20%;50%\n"
    "0,5-1,5;10%;40%;;50%\n"
    "Total;10%;70%;20%;100%\nSource: a hindcast\n",
    "transposed": "Tp\\Hs,1,2\n6,0.1,\n8,0.4,0.3\n10,,0.2\n",
    "labels outside": ",,Peak period (s),,\n,,6,8,10\nHs (cm),100,0.1,0.4,\n,200,,0.3,0.2\n",
    "crosstab": 'Tp,"(5, 7]","(7, 9]","(9, 11]"\nHs,,,\n"(0.5, 1.5]",0.1,0.4,0\n"(1.5, 2.5]",0,0.3,0.2\n',
    "blanks": "# Hs down, Tp across\n    6   8   10\n1  0.1 0.4 0\n2  0   0.3 0.2\n",
    "list": ",Tp,Hm0,weights\n0,6,1,0.1\n1,8,1,0.4\n2,8,2,0.3\n3,10,2,0.2\n4,12,3,0\n",
}


def site(tmp_path, text, **options):
    (tmp_path / "site.csv").write_text(text)
    with collect_warnings(repeat=False) as said:
        read = read_site(tmp_path / "site.csv", **options)
    return read, " ".join(said)


def by_tp(read):
    return np.array(sorted((state.hs, state.tp, state.weight) for state in read.states))


@pytest.mark.parametrize("layout", TABLES)
def test_every_layout_gives_the_same_site_without_a_warning(tmp_path, layout):
    read, said = site(tmp_path, TABLES[layout])
    assert by_tp(read) == pytest.approx(EXPECTED) and said == "" and read.period == "tp"


def test_weights_and_converted_periods_are_said_aloud(tmp_path):
    read, said = site(tmp_path, "Hs/Te,6,8\n0,10,10\n1,20,60\n", gamma=1)
    assert np.array(read.states[1]) == pytest.approx([1, 8 / BRETSCHNEIDER_RATIO, 8, 0.6], rel=1e-5)
    assert read.calm == pytest.approx(0.2)
    assert "sum to 100, not 1" in said and "Tp = Te / 0.8572" in said


@pytest.mark.parametrize("text", [",6,8\n1,0.5,0.5\n", "H/T,6,8\n1,0.5,0.5\n", "hs,period,weight\n1,6,1\n"])
def test_te_against_tp_is_never_guessed(tmp_path, text):
    with pytest.raises(InputError, match="energy period or the peak period"):
        site(tmp_path, text)
    assert site(tmp_path, text, period="Te")[0].states[0].te == 6
    assert site(tmp_path, text, period="tp")[0].states[0].tp == 6


def test_a_file_with_both_periods_is_checked_against_gamma(tmp_path):
    text = f"hs,te,tp,weight\n2,{10 * BRETSCHNEIDER_RATIO},10,1\n"
    read, said = site(tmp_path, text)
    assert read.states[0].tp == 10 and "about +5% off" in said
    assert site(tmp_path, text, gamma=1)[1] == ""
    assert site(tmp_path, text, period="te")[0].states[0].te == 10 * BRETSCHNEIDER_RATIO


def test_an_unlabelled_wecsim_workbook_is_in_tp_and_says_so(tmp_path):
    book = openpyxl.Workbook()
    for row in [[None, 6, 8, 10], [1, 0.1, 0.4, 0], [2, 0, 0.3, 0.2]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(RtwecWarning, match="taken as Tp"):
        assert by_tp(read_site(tmp_path / "a.xlsx")) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(("scale", "bins"), [(1, (0.5, 1)), (0.02, (0.025, 0.5))])
def test_a_series_is_binned_as_numpy_bins_it(tmp_path, scale, bins):
    rng = np.random.default_rng(3)
    hs, te = scale * rng.gamma(6, 0.45, 2000), scale**0.5 * rng.uniform(5, 13, 2000)
    read, _ = site(tmp_path, "hs,te\n" + "".join(f"{h},{t}\n" for h, t in zip(hs, te, strict=True)))
    assert (read.hs_bin, read.period_bin) == bins
    counts = np.histogram2d(hs, te, [np.arange(40) * bins[0], np.arange(40) * bins[1]])[0]
    assert [state.weight * 2000 for state in read.states] == pytest.approx(counts[counts > 0].tolist())
    assert sum(s.hs**2 * s.te * s.weight for s in read.states) == pytest.approx((hs**2 * te).mean(), rel=0.02)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Hs/Tz,6,8\n1,0.5,0.5\n", {}, "zero-crossing"),
        ("hs,tz,weight\n1,6,1\n", {}, "neither Te nor Tp"),
        ("Hs/Te,6,8\n1,0.5,0.5\n", {"period": "tp"}, "says te"),
        ("Hs/Te,6,8\n1,0.5,-0.5\n", {}, "line 2: a weight"),
        ("Hs/Te,6,8\n1,0.5,0.1\n>2,0.2,0.2\n", {}, "line 3: the bin '>2'"),
        ("Hs/Te,<5,6,8\n1,0.1,0.2,0.1\n2,0.2,0.2,0.2\n", {}, "line 1: the bin '<5'"),
        ("Hs/Te,6,8,>9\n1,0.1,0.2,0.1\n", {}, "line 1: the bin '>9'"),
        ("hs,te,weight\n1,6,0\n", {}, "every weight is zero"),
        ("hs,te,weight\n1,,1\n2,7,1\n", {}, "line 2: 'te' is empty"),
        ("hs,te,weight\n1,6,1\n", {"hs_bin": 1}, "not a series"),
        ("f_hz,s\n0.1,1\n0.2,1\n", {}, "which is one sea"),
    ],
)
def test_faults_are_named(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        site(tmp_path, text, **options)


@pytest.mark.filterwarnings("ignore::rtwec.errors.RtwecWarning")
def test_public_sites(shared):
    data = shared / "data"
    assert len(read_site(data / "scatter/mhkit/pacwave_cluster_32.csv").states) == 32
    toy = read_site(data / "scatter/wecsim/waveStatistic.xlsx")
    assert by_tp(toy) == pytest.approx(np.array([(hs, tp, 0.25) for hs in (1.5, 2.5) for tp in (6, 8)]))
    hs, te = np.loadtxt(data / "scatter/mhkit/multiparm.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T
    binned = read_site(data / "scatter/mhkit/multiparm.csv").states
    assert sum(s.hs**2 * s.te * s.weight for s in binned) == pytest.approx((hs**2 * te).mean(), rel=0.01)
    assert read_site(data / "ndbc/swden-mhkit/data.txt").period == "te"
    assert read_site(data / "ndbc/stdmet/46097.txt").period == "tp"
