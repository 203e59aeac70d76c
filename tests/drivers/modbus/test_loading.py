"""Profile files: found, saved by any editor, or wrong."""

import os
import re
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import registry
from drivers.contract import SettingError
from drivers.modbus.loading import MAX_BYTES, load_profile
from tests.drivers.modbus.devices import TCP, describe
from tests.drivers.rig import Rig
from tests.needs import ROOT

TOP = 'function = 4\ntype = "uint16"\n'
GOOD = f"# Medidor de la azotea, en °C\n{TOP}[values]\np_ac = {{ address = 7 }}\n"


def value(keys):
    return f"{TOP}[values]\np_ac = {{ {keys} }}"


def options(profile, *folders):
    return registry.describe("modbus", TCP, 1, {"profile": profile}, folders=folders).options


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8"), ("", "cp1252"), *(("\ufeff", f"utf-{n}") for n in ("8", "16-le", "16-be"))],
)
def test_a_file_loads_however_notepad_saved_it(tmp_path, mark, encoding, newline):
    (tmp_path / "mine.toml").write_bytes((mark + GOOD.replace("\n", newline)).encode(encoding))
    assert options("mine.toml", tmp_path).loaded.values["p_ac"].addresses == (7,)


def test_a_users_profile_outranks_the_shipped_one_of_that_name(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/solis.toml").write_text(GOOD)
    assert options("solis", tmp_path, ROOT / "config").profile == tmp_path / "profiles/solis.toml"
    assert options("pqube", tmp_path, ROOT / "config").profile.parent == ROOT / "config/profiles"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "profile: the modbus driver needs one; give eastron-sdm120, .*solis, or a .toml"),
        ({"profile": "growat"}, "profile: 'growat' is unknown; give .*growatt"),
        ({"profile": 5}, "profile: 5 is unknown"),
        ({"profile": "mine.toml"}, "profile: there is no file '.*/mine.toml'"),
        ({"profile": "a\0.toml"}, "profile: there is no file"),
        ({"profile": "a" * 5000 + ".toml"}, "profile: there is no file"),
        ({"profile": "./"}, "profile: there is no file"),
        ({"profile": "growatt", "base": -1}, "the state falls outside .* base = -1"),
        ({"profile": "growatt", "base": "x"}, "^base: "),
    ],
)
def test_a_wrong_setting_is_named(given, message):
    with pytest.raises(SettingError, match=message):
        describe("modbus", **given)


def test_a_hidden_txt_ending_is_pointed_out(tmp_path):
    (tmp_path / "mine.toml.txt").write_text(GOOD)
    with pytest.raises(SettingError, match=r"saved as mine\.toml\.txt; rename it"):
        options("mine.toml", tmp_path)


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "mine.toml")
    with pytest.raises(SettingError, match="there is no file"):
        options("mine.toml", tmp_path)


WRONG = [
    ("", "values: is needed"),
    (TOP + "[values]", "values: cannot be empty"),
    (value("address = 1, scale = 0,1"), "line 4.*decimal point"),
    (value("address = 0035"), "line 4.*leading zero"),
    (value("address = 1, type = “int16”"), "line 4.*straight quotes"),
    (value("adress = 1"), r"values\.p_ac\.adress: not a key here; choose from address, "),
    (value("address = '35'"), r"values\.p_ac\.address: must be a whole number without quotes"),
    (value("address = true"), r"values\.p_ac\.address: must be a whole number"),
    (value("address = 400036"), "400036 is not from 0 to 65535.*400001"),
    (value("address = 65535, type = 'int32'"), "p_ac falls outside addresses"),
    (value("address = [1, 1]"), "lists an address twice"),
    (value("address = 1, type = 'float'"), r"values\.p_ac\.type: must be 'int16', .*'float64'"),
    (value("address = 1, function = 6"), r"function: choose 3 \(holding"),
    (value("address = 1, word_order = 'CDAB'"), "word_order: must be 'big' or 'little'"),
    (value("address = 1, scale = 0"), "scale: cannot be 0"),
    (value("address = 1, scale = nan"), "scale: must be a finite number"),
    (value("address = 1, missing = 70000"), "missing: does not fit uint16"),
    (value("address = 1, missing = 6553.5"), "missing: does not fit uint16.*before scaling"),
    (value("address = 1, missing = 'NaN'"), r"p_ac\.missing: must be a number without quotes$"),
    (value("address = 1, type = 'float32', missing = 1e300"), "does not fit float32"),
    (value("address = 1, range = [5, 1]"), r"range: write it as \[lowest, highest\]"),
    (value("address = 1, scale_factor = 200"), "p_ac needs 200 registers in one request"),
    (value("address = 1, scale_factor = 1"), "scale_factor: is the value's own address"),
    (value("address = 1, type = 'int32', scale_factor = 2"), "the scale_factor of p_ac overlap"),
    (value("address = 1, type = 'int32'") + "\nv_ac = {address = 2}", "p_ac and v_ac overlap"),
    ("[values]\np_ac = {address = 1, function = 3}", r"p_ac\.type: is needed.*int16, uint16"),
    ("[values]\np_ac = {address = 1, type = 'int16'}", r"p_ac\.function: is needed.*3 \(holding"),
    (TOP + "[values]\np_ac = 35", r"values\.p_ac: must be a table, such as"),
    (TOP + "[values]\nPac = {address = 1}", r"values\.Pac: the station calls this p_ac"),
    (TOP + "[values]\ntime = {address = 1}", "every reading has this name"),
    (TOP + '[values]\n"a,b\\n" = {address = 1}', r"'a,b\\n': a name is a small letter"),
    (GOOD + "function = 3", r"values\.function: must be a table"),
    ("unit = 3\n" + GOOD, "unit: not a key here; choose from alternative, base, "),
    (
        GOOD + "[settings]\nbaud = 1",
        r"settings\.baud: not a key here; choose from battery, baudrate",
    ),
    (GOOD + "[settings]\ntimeout = 0", r"settings\.timeout: must be greater than 0"),
    (GOOD + "[state]\naddress = 1\nasleep = 0\nfault = 0", "state: code 0 is listed twice"),
    (GOOD + "[serial]\naddress = 1", r"serial\.registers: is needed"),
    (TOP + "[values]\n" + "".join(f"x{n} = {{address = {n}}}\n" for n in range(201)), "than 200"),
    ("#" * (MAX_BYTES + 1), "over 100,000 bytes"),
    ("a = " + "[" * 50_000, "nested too deeply"),
    ("a." * 40_000 + "a = 1", "line 1 has over 200 dots"),
    ("a = " + "1" * 50_000, "digits"),
]


@pytest.mark.parametrize(("text", "message"), WRONG, ids=[message for _, message in WRONG])
def test_a_wrong_profile_is_refused_with_the_file_and_the_key(text, message, pvstation, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    outcome = pvstation("read", "modbus", tmp_path / "port", "--option", "profile=mine.toml")
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(rf"profile: {tmp_path}/mine\.toml: .*{message}", outcome.err)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("profiles") / "any.toml"


@given(data=st.binary(max_size=200))
def test_random_bytes_are_refused(scratch, data):
    scratch.write_bytes(data)
    with pytest.raises(SettingError):
        load_profile(scratch)


def test_a_damaged_profile_is_refused_or_works(scratch):
    texts = [path.read_text() for path in sorted((ROOT / "config/profiles").iterdir())]
    scraps = ["", "-1", "1e308", "1e-308", "65535", "9" * 30, "[]", "{}", "[[1]]", "true", "'x'"]
    random, loaded = Random(1), 0
    for _ in range(300):
        text = random.choice(texts)
        start, end = random.choice(list(re.finditer(r"(?<== )[^,}\n]+|\w+", text))).span()
        rest = text[end:] if random.random() < 0.9 else ""
        scratch.write_text(text[:start] + random.choice(scraps) + rest)
        try:
            device = describe("modbus", profile=str(scratch))
        except SettingError:
            continue
        loaded += 1
        measured = dict.fromkeys(device.options.loaded.values, 50.0)
        assert Rig(device, lambda time, measured=measured: measured).poll().serial != ""
    assert 50 < loaded < 250


def test_the_example_in_the_manual_works(tmp_path):
    page = (ROOT / "docs/modbus.md").read_text()
    (tmp_path / "roof.toml").write_text(page.split("file=roof.toml\n")[1].partition("```")[0])
    values = {"p_ac": -2.5, "v_ac": 230.1, "i_ac": 6.5, "energy_total": 7_000_000.0}
    device = describe("modbus", profile=str(tmp_path / "roof.toml"))
    assert Rig(device, lambda time: values).poll().values == values
