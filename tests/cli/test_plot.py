import pytest
from gnuradio.mucss.cli import main

from support import ROOT

RESULTS = ROOT / "tests/data/results_1.json"


@pytest.mark.parametrize("name", ["cleveland", "rayleigh"])
def test_a_channel_is_drawn(name, tmp_path, capsys):
    assert (
        main(["plot", "--channel", name, "--duration", "3", "--output", f"{tmp_path}/c.svg"]) == 0
    )
    assert "RMS delay spread (ns)" in (tmp_path / "c.svg").read_text()
    assert "has a mean of" in capsys.readouterr().out


def test_a_name_with_dollars_stays_text(tmp_path):
    (tmp_path / "m.toml").write_text("name = '$\\\\nonsense{$ <b>'")
    assert main(["plot", "--channel", f"{tmp_path}/m.toml", "--output", f"{tmp_path}/c.png"]) == 0


def test_a_range_beyond_the_horizon_is_refused(refusal):
    assert "range_m 300000 is beyond" in refusal("plot", "--channel", "palmdale", "--range", "3e5")


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_saved_results_are_drawn(kind, start, tmp_path):
    assert main(["plot", str(RESULTS), "--output", f"{tmp_path}/r.{kind}"]) == 0
    assert (tmp_path / f"r.{kind}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "newer gr-mucss"),
        ('"mucss-ber"', '"other"', "not a mucss-ber or mucss-fer file"),
        ('"errors"', '"mistakes"', "lacks the key 'errors'"),
        ('"ebn0_db": 4.0', '"ebn0_db": "4"', "ebn0_db must be"),
        ("]\n}", "", "not valid JSON"),
    ],
)
def test_damaged_results_are_refused(old, new, message, refusal, tmp_path):
    (tmp_path / "r.json").write_text(RESULTS.read_text().replace(old, new))
    assert message in refusal("plot", "r.json")


@pytest.mark.parametrize(
    ("words", "texts"),
    [
        ([RESULTS, "--x", "family", "--color", "ebn0", "--size", "3.5x3"], ['width="252pt"']),
        (["--family", "linear,quadratic", "--users", "3"], ["linear, N = 3", "Amplitude"]),
        ([ROOT / "python/mucss/waveform/optimized/20.json"], ["N = 20"]),
        (["--pair", "0,1", "--users", "2", "--title", "Mine"], ["Doppler shift of user 1", "Mine"]),
    ],
)
def test_each_subject_is_drawn(words, texts, tmp_path):
    assert main(["plot", *map(str, words), "--output", f"{tmp_path}/p.svg"]) == 0
    assert all(text in (tmp_path / "p.svg").read_text() for text in texts)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give a FILE, --family or --channel"),
        ([RESULTS, "--channel", "palmdale"], "cannot share a plot"),
        ([RESULTS, "--pair", "1,2"], "--pair does not apply to a plot of results"),
        (["--family", "linear", "--x", "sigma"], "--x does not apply"),
        (["--family", "linear", "--size", "3"], "a width and a height"),
        (["--pair", "1"], "a pair is two users"),
        (["--pair", "1,10"], "from 0 to 9"),
        (["--pair", "1,2", "--users", "400", "--max-delay", "1"], "to 0.25"),
    ],
)
def test_a_wrong_request_is_refused(words, message, refusal):
    assert message in refusal("plot", *map(str, words))
