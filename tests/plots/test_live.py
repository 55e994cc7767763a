import gc
import json
import os
import weakref

import pmt
import pytest
from gnuradio import mucss
from release.interface import compile_flowgraph

from support import ROOT, run_python

# Under the runner: moves both sliders, and prints what the window then shows.
LOOK = """
import json
from gnuradio import mucss
tb.set_ebn0_db(4)
tb.set_sigma(0)
widget, names = tb.display.qwidget(), ["linear", "sinusoidal", "quartic", "quartic, joint detector"]
sets = tb.linear, tb.sinusoidal, tb.quartic, tb.linear
expected = [mucss.theory.mean_ber(chirps, 0, 4) for chirps in sets]
def has_settled(name, rate):  # on a busy machine, samples from before the change linger
    counts = tb.display.counts(name)
    return counts.bits > (100_000 if abs(counts.ber / rate - 1) < 0.1 else 2_000_000)
widget.refresh()
wait_until(lambda: widget.has_theory and all(map(has_settled, names, expected)))
widget.refresh()
bars, curves = widget.figure.axes
lines = {line.get_label(): line for line in bars.lines}
print(json.dumps({
    "scale": bars.get_yscale(),
    "bars": [bar.get_y() + bar.get_height() for bar in bars.patches],
    "theory": lines["theory"].get_ydata()[::3].tolist(),
}))
"""


class Probe:
    def __init__(self, take):
        self.take, self.errors, self.bits = take, 0, 0

    def report(self, errors, times):
        for _ in range(times):
            self.errors, self.bits = self.errors + errors, self.bits + 1000
            self.take(pmt.to_pmt({"errors": self.errors, "bits": self.bits}))


def test_a_change_of_settings_leaves_out_the_errors_from_before_it():
    display = mucss.ber_display({"a": None, "b": None}, 0, 0.1)
    probe = Probe(display._handle_report1)
    probe.report(300, times=20)
    assert (display.counts("a").bits, display.counts("b").ber) == (0, 0.3)
    display.set_ebn0_db(10)
    probe.report(300, times=8)  # these were in the buffers
    probe.report(2, times=30)
    assert display.counts("b").ber == 0.002
    assert display._live.reading().earlier == [{}, {0: 0.3}]
    display.set_sigma(0.2)
    assert (display.counts("b").bits, display._live.reading().earlier) == (0, [{}, {}])


def test_a_reset_probe_and_a_stray_message_do_no_harm(capsys):
    display = mucss.ber_display({"a": None}, 0, 0.1)
    for _ in range(2):
        Probe(display._handle_report).report(5, times=10)
        display._handle_report(pmt.intern("hello"))
    assert display.counts("a").ber == 0.005
    assert "takes a BER Probe's reports" in capsys.readouterr().err


def test_a_display_that_nobody_holds_is_freed():
    reference = weakref.ref(mucss.ber_display({"a": None}, 0, 0.1))
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (["a"], "must be a dict"),
        ({"a": "quartic"}, "must be a ChirpSet"),
        ({"a": mucss.ChirpSet(), "b": mucss.ChirpSet(order=4)}, "same order"),
    ],
)
def test_bad_links_are_refused(links, message):
    with pytest.raises(mucss.InputError, match=message):
        mucss.ber_display(links, 12, 0.1)


@pytest.mark.slow
def test_the_live_example_follows_its_sliders_and_agrees_with_theory(tmp_path):
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    program = compile_flowgraph(ROOT / "examples/live_link.grc", tmp_path)
    runner = ROOT / "tests/support/run_qt_example.py"
    done = run_python(runner, program, tmp_path / "v.png", LOOK, env=environment)
    assert done.returncode == 0, done.stderr
    before, shown, _ = map(json.loads, done.stdout.splitlines()[-3:])
    assert before < 0.03
    assert shown["scale"] == "log"
    assert len(shown["theory"]) == 3
    # With no delays, linear chirps are orthogonal. With the delays they had twice the errors.
    alone = mucss.theory.single_user_ber(4)
    assert shown["theory"][0] == pytest.approx(alone, rel=0.01)
    # 100,000 bits leave a standard error of 1.3%, and the start may be a little stale.
    assert shown["bars"] == pytest.approx([*shown["theory"], alone], rel=0.15)
