import json
import re

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, theory
from gnuradio.mucss.cli import main
from gnuradio.mucss.reproduction.section import Claim

from support import ROOT


def test_a_quick_report_is_self_contained_and_agrees_with_the_manual(tmp_path, capsys):
    assert main(["reproduce", "--quick", "--json", "--output", f"{tmp_path}/r.html"]) == 0
    sections = json.loads(capsys.readouterr().out)["sections"]
    page, manual = (tmp_path / "r.html").read_text(), (ROOT / "docs/paper.md").read_text()
    assert page.count("<img") == len(sections) == 13
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for section in sections:
        assert section["data"]
        for claim in section["claims"]:
            assert f"| {claim['text']} | {claim['verdict']} |" in manual


def test_a_verdict_follows_from_the_outcomes():
    verdicts = [Claim("", "", outcomes, "").verdict for outcomes in ([1, 1], [1, 0], [0, 0])]
    assert verdicts == ["holds", "holds in part", "does not hold"]


def test_the_papers_block_diagrams_are_no_figures_of_ours(refusal):
    assert "must be one of 1, 2, 4" in refusal("reproduce", "--figure", "3")


@pytest.mark.parametrize("method", ["quadrature", "closed_form", "segments"])
def test_correlate_gives_means_and_a_histogram(method, capsys, tmp_path):
    line = f"correlate --family linear --users 3 --delays 0,0.2 --json --plot {tmp_path}/c.png"
    assert main([*line.split(), "--method", method]) == 0
    (result,) = json.loads(capsys.readouterr().out)["sets"]
    pairs = [(m, k) for m in range(3) for k in range(3) if m != k]
    values = [abs(theory.correlation(ChirpSet("linear", 3), m, k, 0.2)) for m, k in pairs]
    assert result["means"] == pytest.approx([0, np.mean(values)], abs=1e-6)
    assert result["histogram"] == pytest.approx(np.histogram(values + [0] * 6, 20, (0, 1))[0] / 12)
