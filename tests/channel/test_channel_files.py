import math

import pytest
from gnuradio.mucss import InputError, channel_model

PROFILE = "delay_ns,power_db\n0,0\n120.5,-3.5\n1500,-10\n"
SEMICOLONS = PROFILE.replace(",", ";").replace(".", ",")


def load(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return channel_model(tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [
        PROFILE,
        PROFILE.replace("\n", "\r\n").encode("utf-8-sig"),
        PROFILE.replace(",", "\t").encode("utf-16"),
        SEMICOLONS,
        "# " + PROFILE.replace(",", " ") + "# end",
        "sep=;\nDelay and power, site 3;\n;\n" + SEMICOLONS + ";\n\n",
        "# sounded at noon\n" + PROFILE.replace("-", "\u2212").replace(",", " , "),
        'delay_ns,power_db\n0,0\n"120,5","-3,5"\n1500,-10',
        "Tap,Power (dBm),Delay [µs]\n3,-70,3.5\n1,-60,2\n2,-63.5,2.1205\n".encode("cp1252"),
        "delay_s,power_linear\n0,2\n1.205e-7,0.8933672\n1e-6,0\n1.5E-6,0.2\n",
    ],
)
def test_a_profile_as_users_save_it(tmp_path, content):
    model = load(tmp_path, "site.csv", content)
    assert (model.name, model.k_factor_db) == ("site", -math.inf)
    taps = [value for tap in model.taps for value in (tap.delay_ns, tap.power_db)]
    assert taps == pytest.approx([120.5, -3.5, 1500, -10])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs a header"),
        ("0,0\n100,-3\n", "needs a header"),
        ("delay,power\n0,0\n", "line 1: the delay needs a unit"),
        ("delay_ns,power_db\n", "has 0 taps"),
        (PROFILE + "9,loud\n", "line 5: the power must be a number.*'loud'"),
        (PROFILE + "#N/A,-4\n", "line 5: the delay"),
        (PROFILE + "9\n", "line 5: the power"),
        (PROFILE + "nan,0\n", "line 5: the delay"),
        (PROFILE + "9,5,-3,5\n", "line 5: has more values.*semicolons"),
        (PROFILE + '"1,600",-20\n', "line 5: .*no thousands separator"),
        (SEMICOLONS + "1.600;-20\n", "line 5: .*no thousands separator"),
        ("delay_ns;power_db\n0;0\n1.600;-20\n", "line 3: .*could mean"),
        (PROFILE + "1e99,0\n", "line 5: the delay in ns"),
        (PROFILE + "9,-1\n" * 2000, "from 1 to 1024"),
        (b"PK\x03\x04\x00\x00", "is not text"),
    ],
)
def test_a_bad_profile_is_refused_by_line(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"site\.csv: .*{message}"):
        load(tmp_path, "site.csv", content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_can_build_on_a_preset(tmp_path, encoding):
    text = '# 20 km östlich\r\npreset = "palmdale"\r\nrange_m = 20_000\r\n'
    model = load(tmp_path, "far.toml", text.encode(encoding))
    assert model == channel_model("palmdale", name="far", range_m=20e3)


def test_a_model_file_pasted_from_a_web_page(tmp_path):
    text = '```toml\nname\u00a0= "20\u00a0km"\nrange_m =\u00a020_000\n```\n'
    model = load(tmp_path, "far.toml", text)
    assert (model.name, model.range_m) == ("20\u00a0km", 20e3)


def test_a_guessed_code_page_is_reported_where_it_matters(tmp_path):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert load(tmp_path, "a.toml", 'name = "Köln"'.encode("cp1252")).name == "Köln"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("range_m = ", "not valid TOML"),
        ("\nrange_m = 5,5", "line 2"),
        ("range = 5", "unknown key 'range'; did you mean 'range_m'"),
        ('range_m = "far"', "range_m must be a number"),
        ("range_m = 200e3", "range_m 200000 is beyond the radio horizon, which is at 138"),
        ("k_factor_db = nan", "k_factor_db"),
        ("version = 2", "version 2, which needs a newer"),
        ('preset = "paris"', "preset must be one of"),
        ("ground = 3", "ground: must be a table"),
        ("[ground]\npermittivity = 5", "ground: the key 'conductivity_s_per_m' is missing"),
        ("[taps]\ndelay_ns = 1", r"written \[\[taps\]\]"),
        ("[[taps]]\ndelay_ns = -1\npower_db = 0", "taps number 1: delay_ns"),
    ],
)
def test_a_bad_model_file_is_refused_by_key(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        load(tmp_path, "bad.toml", content)


def test_unknown_names_and_missing_files():
    with pytest.raises(InputError, match="did you mean 'palmdale'"):
        channel_model("Palmdal")
    with pytest.raises(InputError, match=r"nowhere\.toml: cannot be read"):
        channel_model("nowhere.toml")
