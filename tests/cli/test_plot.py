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
        ('"version": 1', '"version": 2', "newer gr-mucss"),
        ('"mucss-ber"', '"other"', "not a mucss-ber file"),
        ('"errors"', '"mistakes"', "lacks the key 'errors'"),
        ('"ebn0_db": 4.0', '"ebn0_db": "4"', "ebn0_db must be"),
        ("]\n}", "", "not valid JSON"),
    ],
)
def test_damaged_results_are_refused(old, new, message, refusal, tmp_path):
    (tmp_path / "r.json").write_text(RESULTS.read_text().replace(old, new))
    assert message in refusal("plot", "r.json")
