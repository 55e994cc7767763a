import json
import re

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, theory
from gnuradio.mucss.cli import main
from gnuradio.mucss.reproduction.claims import Claim, Estimate
from gnuradio.mucss.reproduction.rates import judge

from support import ROOT


@pytest.mark.slow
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

    top = page[: page.index("<table")]
    assert "β multiplied by N" in top
    assert "3.9e-2, not 7.2e-3" in top
    claims = [claim for section in sections for claim in section["claims"]]
    for words, verdict in [
        ("delay spreads of Table I", "assumed"),
        ("starts and ends", "assumed"),
        ("sets have the same total bandwidth", "assumed"),
        ("peak-to-average", "assumed"),
        ("lower in Cleveland", "undecided"),
        ("beat all the sets from the literature", "holds in part"),
    ]:
        assert [claim["verdict"] for claim in claims if words in claim["text"]] == [verdict]


@pytest.mark.parametrize(
    ("outcomes", "assumption", "verdict"),
    [
        ([1, 1], "", "holds"),
        ([1, 0], "", "holds in part"),
        ([0, 0], "", "does not hold"),
        ([1, None], "", "undecided"),
        ([0, None], "", "does not hold"),
        ([], "", "undecided"),
        ([1, 1], "Fitted.", "assumed"),
        ([1, 0], "Fitted.", "does not hold"),
    ],
)
def test_a_verdict_follows_from_the_outcomes(outcomes, assumption, verdict):
    assert Claim("", "", outcomes, "", assumption).verdict == verdict


def test_a_difference_within_its_interval_decides_nothing():
    measured, none_seen = Estimate.from_simulation(1, 0.9, 1.1), Estimate.from_simulation(0, 0, 0.5)
    rivals = [Estimate.from_theory(rate) for rate in (0.8, 1.05, 1.2)]
    assert [measured.below(rival).passed for rival in rivals] == [False, None, True]
    assert none_seen.below(measured).passed is True
    assert none_seen.below(none_seen).passed is None
    assert Estimate.from_theory(1).below(Estimate.from_theory(1.002)).passed is None


def test_a_claim_says_what_it_rests_on_and_where_it_changes():
    records = [
        {"family": family, "ebn0_db": db, "theory": rate, "ber": 0.2, "ci_low": 0.1, "ci_high": 0.3}
        for db, own in [(4, 0.4), (8, 0.35), (12, 0.01)]
        for family, rate in [("ours", own), ("theirs", None)]
    ]
    (claim,) = judge(
        records,
        lambda rate: [Claim("", "", [rate(family="ours").below(rate(family="theirs"))], "")],
    )
    assert (claim.verdict, claim.basis) == ("holds", "theory and simulation")
    assert claim.remark == "Changes with Eb/N0: does not hold at 4 to 8 dB; holds at 12 dB."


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
