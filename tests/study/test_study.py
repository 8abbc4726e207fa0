import codecs
import re
import tomllib

import pytest

from rtwec import Study

STUDY = """\
[device]
mass = 2.0e5
damping = 1.0e5
stiffness = 1.2e5
excitation = 2.0e5

[pto]
max_force = 1.0e5

[sea]
kind = "regular"
height = 2.0
period = 6.0

[controllers.damper]
kind = "damper"
damping = 1.0e5
"""

OWN = """\
from rtwec import Command

class Mine:
    def __init__(self, gain: float = 1.0):
        self.gain = gain

    def step(self, observation):
        print("chatter that must not reach stdout") if observation.time == 0 else None
        return Command(damping=self.gain)

class Still:
    def start(self, context):
        self.rows = context.horizon_samples + 1

    def predict(self, signals):
        return [signals] * self.rows
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def powers(cli, study, *overrides):
    options = [word for override in overrides for word in ("--set", override)]
    report = cli("compare", study, "--no-optimum", "--json", *options).json
    return {row["name"]: row["mean_power"] for row in report["controllers"]}


def test_overrides_set_add_and_remove_keys(cli, study):
    free = powers(cli, study, "pto.max_force=")["damper"]
    assert powers(cli, study, "pto.max_force=", "sea.height=1")["damper"] == pytest.approx(free / 4)
    assert list(powers(cli, study, 'controllers."a.b".kind=damper')) == ["damper", "a.b"]
    assert powers(cli, study, "sea.kind=jonswap", "sea.hs=2", "sea.tp=6.")["damper"] < free


def test_the_text_of_a_study_runs_again(study, tmp_path):
    changed = Study.load(study, ["sea.period=7"])
    (tmp_path / "again.toml").write_text(changed.text())
    assert Study.load(tmp_path / "again.toml").tables == changed.tables


def test_paths_are_relative_to_the_study_or_to_the_shell_if_typed_there(cli, study, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    for folder, name, amplitude in ((tmp_path, "big.csv", 0.2), (tmp_path / "elsewhere", "small.csv", 0.1)):
        (folder / name).write_text(f"omega_rad_s,amplitude_m,phase_rad\n1.0,{amplitude},0\n")
    big, small = (
        powers(cli, study, "sea.kind=components", f"sea.file={name}.csv") for name in ("big", "small")
    )
    assert big["damper"] == pytest.approx(4 * small["damper"])


@pytest.mark.parametrize("kind", ["mine.py:Mine", "mine:Mine", "mine.Mine"])
def test_a_users_class_is_named_by_import_path(cli, study, kind):
    study.with_name("mine.py").write_text(OWN)
    own = f'controllers.own={{kind = "{kind}", gain = 1e5, control_period = 0.3}}'
    found = powers(cli, study, own)
    assert found["own"] == found["damper"]


def test_a_users_predictor_is_named_likewise(cli, study):
    study.with_name("mine.py").write_text(OWN)
    mpc = 'controllers.mpc={kind = "mpc", preview = "predicted"}'
    poor = powers(cli, study, mpc, "controllers.mpc.predictor=mine.py:Still")["mpc"]
    assert poor < 0.99 * powers(cli, study, mpc, 'controllers.mpc.predictor={kind = "ar", order = 20}')["mpc"]


def test_a_users_package_may_register_an_entry_point(cli, study, tmp_path, monkeypatch):
    from rtwec.study.plugins import installed

    info = tmp_path / "site" / "theirs-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[rtwec.controllers]\ntheirs = their_module:Mine\n")
    (tmp_path / "site" / "their_module.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path / "site")
    installed.cache_clear()
    try:
        found = powers(cli, study, 'controllers.own={kind = "theirs", gain = 1e5}')
    finally:
        installed.cache_clear()
    assert found["own"] == found["damper"]


def test_a_device_may_be_a_state_space_table(cli, study):
    table = "device={excitation = 2e5, state_space = {a = [[0, 1], [-0.6, -0.5]], b = [0, 5e-6], c = [1, 0]}}"
    assert powers(cli, study, table) == pytest.approx(powers(cli, study))


@pytest.mark.parametrize("encode", [lambda t: codecs.BOM_UTF8 + t.encode(), lambda t: t.encode("utf-16")])
def test_a_study_saved_on_windows_reads_the_same(study, encode):
    clean = Study.load(study).tables
    study.write_bytes(encode(STUDY.replace("\n", "\r\n")))
    assert Study.load(study).tables == clean


CHOICES = """\
device = {{hydro = "{Sphere}", frequency_column = "{Period}", dofs = ["heave"]}}
sea = {{kind = "{JONSWAP}", hs = 2.0, tp = 8.0}}
run.delay = "{Measured}"
optimum = {{method = "{Radau}", boundary = "{Periodic}", force_penalty = "{AUTO}"}}
codesign.under = "{Optimum}"
[controllers]
A = {{kind = "{MPC}", solver = "{DAQP}", preview = "{Predicted}", predictor = "{AR}"}}
B = {{kind = "{Latching}", damping = "{Tuned}", predictor = {{kind = "{Spectrum}"}}}}
"""


def test_choices_may_be_in_any_letter_case(study):
    words = re.findall(r"{(\w+)}", CHOICES)
    study.write_text(CHOICES.format_map({word: word for word in words}))
    loaded = Study.load(study)
    assert loaded.tables == tomllib.loads(CHOICES.format_map({word: word.lower() for word in words}))
    assert loaded.controllers()["A"].solver == "daqp"
    changed = Study.load(study, ["sea.kind=Calm", "controllers.A.solver=Acados", "run.paced=True"])
    assert changed.tables["sea"] == {"kind": "calm"} and changed.tables["run"]["paced"] is True
    assert changed.controllers()["A"].solver == "acados"


def test_names_that_the_user_gives_keep_their_case(study):
    study.with_name("Sphere").mkdir()
    study.write_text(
        'device.hydro = "Sphere"\nsea = {kind = "record", file = "Tank", column = "waveProbe"}\n'
        'controllers.own = {kind = "Mine.py:Mine", mode = "Tuned", preview = "perfect"}\n'
    )
    loaded = Study.load(study, ["controllers.own.preview=Perfect"])
    assert loaded.tables == tomllib.loads(study.read_text())


def test_pasted_spaces_count_as_spaces_except_in_quotes(study):
    clean = Study.load(study).tables
    pasted = "# Jo's\n" + STUDY.replace(" ", "\u00a0").replace("\n", "\u202f\n\u200b")
    study.write_text(pasted, encoding="utf-8")
    assert Study.load(study).tables == clean
    for quote in ('"', "'", '"""', "'''"):
        name = f"{quote}a\u00a0#\u00a0b.csv{quote}"
        study.write_text(f"[sea]\nfile\u00a0=\u00a0{name}\u00a0#\u00a0it's\n", encoding="utf-8")
        tables = Study.load(study, ["run\u00a0={seed\u00a0=\u00a02}"]).tables
        assert tables == {"sea": {"file": "a\u00a0#\u00a0b.csv"}, "run": {"seed": 2}}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("pto.max_forse=1", "[pto]: Unknown key 'max_forse'. Did you mean 'max_force'?"),
        ("ptos.max_force=1", "Unknown section [ptos]. Did you mean 'pto'?"),
        ("device.mass=-1", "[device]: mass is -1"),
        ("device.mass=nan", "mass holds NaN"),
        ("device.mass=", "The key 'mass' is missing"),
        ("pto.min_force=2e5", "min_force is 200000 and max_force is 100000"),
        ("pto.max_force=big", "max_force is 'big'; give a number"),
        ("run={step = 0.02, control_period = 0.05}", "no multiple of step"),
        ("controllers.damper.control_period=0.0151", "Controller 'damper': control_period"),
        ("run.duration=1e12", "the limit"),
        ("run.paced=1", "true or false"),
        ("sea.kind=jonswop", "Did you mean 'jonswap'?"),
        ('sea={kind = "record", file = "absent.csv"}', "absent.csv does not exist"),
        ('device={hydro = "sphere", dofs = ["heav"]}', "heav"),
        ('device={hydro = "sphere", densty = 1000}', "Did you mean 'density'?"),
        ("controllers.damper.kind=dampr", "Did you mean 'damper'?"),
        ("controllers.dampr.damping=1", "the name is mistyped"),
        ("controllers.damper.kind=absent.py:Mine", "There is no file"),
        ("controllers.damper.kind=absent:Mine", "No module named 'absent'"),
        ("controllers.optimum.kind=damper", "cannot be named 'optimum'"),
        ('controllers.k={kind = "spring-damper", damping = 1e4, stiffness = -1e6}', "unstable"),
        ('controllers.k={kind = "mpc", horizon = 1e5}', "the limit is 5,000"),
        ('controllers.k={kind = "mpc", solver = "osqp"}', "Choose from: active-set, daqp, acados"),
        ("optimum.metod=exact", "Did you mean 'method'?"),
        ("nonsense", "write it as section.key=value"),
    ],
)
def test_bad_input_gets_one_message_and_exit_code_2(cli, study, override, message):
    outcome = cli("compare", study, "--json", "--set", override)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert len(outcome.err.strip().splitlines()) == 1


def test_a_missing_or_broken_study_is_named(cli, study):
    assert "Did you mean 'sphere'?" in cli("compare", "spere").err
    assert "absent.toml does not exist" in cli("compare", "absent.toml").err
    study.write_text(STUDY.replace("2.0\n", "2,0\n"))
    assert "line 12" in cli("compare", study).err
    study.write_text("format = 2\n" + STUDY)
    assert "upgrade" in cli("compare", study).err
