import pytest
from gnuradio.mucss.cli import main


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
