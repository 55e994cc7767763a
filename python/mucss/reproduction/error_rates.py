"""Figures 9 to 13: error rates in noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import theory
from ..plots.ber_plot import draw_curves
from ..plots.figures import COLOURS, add_grid
from ..sim import grid
from ..waveform import FAMILIES, ChirpSet
from .section import PAPER_FAMILIES, Claim, Effort, Row, Section, listing, panels, select

#: Where curves are compared.
JUDGED_DB = 12

_SIZES = (10, 20, 50)
_RESULTS = ("ebn0_db", "ber", "ci_low", "ci_high", "errors", "bits", "theory")


def rate(records: Sequence[Row], **wanted: Any) -> float:
    """At JUDGED_DB: the exact theory where we have it, since that has no sampling error."""
    (record,) = select(records, ebn0_db=JUDGED_DB, **wanted)
    return float(record["theory"] or record["ber"] or record["ci_high"])


def curves(records: Sequence[Row], name: str, values: Sequence[Any], title: str) -> Figure:
    """A panel for each value of one setting."""
    figure, all_axes = panels(len(values))
    for axes, value in zip(all_axes, values, strict=True):
        draw_curves(axes, select(records, **{name: value}))
        axes.set_title(title.format(value), fontsize=10)
        axes.get_legend().remove()
    # The panels have the same curves, and no room for their names.
    all_axes[-1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.set_figwidth(figure.get_figwidth() + 1.8)
    return figure


def table(records: Sequence[Row], *settings: str) -> list[Row]:
    return [{name: record[name] for name in (*settings, *_RESULTS)} for record in records]


def figure_9(effort: Effort) -> Section:
    cases = [(2, delay, 0) for delay in (0.1, 0.25, 0.5)] + [(2, 0.25, 3)]
    return _fixed_delays(effort, "Figure 9", cases, "for two linear users at fixed delays")


def figure_10(effort: Effort) -> Section:
    cases = [(size, 0.1, 0) for size in (2, 5, 10)] + [(5, 0.1, 3)]
    return _fixed_delays(effort, "Figure 10", cases, "for several linear users 0.1T late")


def _fixed_delays(
    effort: Effort, name: str, cases: Sequence[tuple[int, float, float]], scope: str
) -> Section:
    """A case is the number of users, and the delay and the extra power of all but user 0."""
    figure, (axes,) = panels(1)
    data, agreements, factors, exact_agreements = [], [], [], []
    for (size, delay, power_db), colour in zip(cases, COLOURS, strict=False):
        others = np.arange(size) > 0
        settings = {
            "num_users": size,
            "user": 0,
            "delays": delay * others,
            "powers_db": power_db * others,
        }
        scenarios = grid(family="linear", phase_mode="paper", **settings, ebn0_db=effort.levels_db)
        records = effort.measure(scenarios, min_draws=32, max_bits=200_000 if effort.quick else 4e6)
        chirps, offsets = scenarios[0].chirps, scenarios[0].offsets
        phases = -np.pi * chirps.bandwidth * delay * others
        published = np.asarray(
            theory.ber(
                chirps, 0, offsets.delays, effort.levels_db, phases, offsets.amplitudes, "published"
            )
        )
        ber, low, high, exact = (
            np.array([r[key] for r in records]) for key in ("ber", "ci_low", "ci_high", "theory")
        )
        label = f"N = {size}, {delay}T" + (f", +{power_db} dB" if power_db else "")
        axes.semilogy(effort.levels_db, np.where(ber, ber, np.nan), "o", color=colour, label=label)
        axes.semilogy(effort.levels_db, exact, color=colour)
        axes.semilogy(effort.levels_db, published, "--", color=colour)

        agreements.append(np.all((low < 1.25 * published) & (published < 1.25 * high)))
        exact_agreements.append(np.all((low < 1.25 * exact) & (exact < 1.25 * high)))
        ratios = (ber / published)[[record["errors"] >= 50 for record in records]]
        factors.append(ratios[np.abs(np.log(ratios)).argmax()])
        data += [
            {"case": label, **row, "published": p}
            for row, p in zip(table(records), published, strict=True)
        ]
    axes.set(xlabel="$E_b/N_0$ (dB)", ylabel="Bit error rate of user 0", ylim=(1e-7, 0.6))
    add_grid(axes)
    axes.legend(fontsize=8)
    claim = Claim(
        f"Equation (19) agrees with simulation {scope}, at equal and unequal energies.",
        "Within 25% of every point's interval, in each case.",
        agreements,
        f"At worst, simulation over (19) is {listing(factors, '.3g')}. The exact model passes "
        f"this test in {sum(exact_agreements)} of {len(cases)} cases.",
    )
    caption = "Dots are simulated, solid lines are the exact model, and dashed lines are (19)."
    return Section(name, caption, figure, data, [claim])


def figure_11(effort: Effort) -> Section:
    sigmas, records = (0, 0.01, 0.1), []
    for size in _SIZES:
        scenarios = grid(
            family=PAPER_FAMILIES, num_users=size, sigma=sigmas, ebn0_db=effort.levels_db
        )
        records += effort.measure(scenarios, theory=size < 50 or not effort.quick)
    # Indexed by spread, family and size.
    aligned, close, spread = np.array(
        [
            [
                [rate(records, sigma=s, family=f, num_users=n) for n in _SIZES]
                for f in PAPER_FAMILIES
            ]
            for s in sigmas
        ]
    )
    losses, gains = close / aligned, np.array([close[0] / close[1], spread[0] / spread[1]])
    published = [
        theory.mean_ber(ChirpSet(f), 0.1, JUDGED_DB, model="published") for f in PAPER_FAMILIES[1:]
    ]
    factors = spread[1:, 0] / np.array(published)
    claims = [
        Claim(
            "With no delays, the linear set is best, and the sinusoidal worst.",
            "For N = 10, 20 and 50.",
            (aligned[0] < aligned[2]).tolist() + (aligned[2] < aligned[1]).tolist(),
            f"For N = 10: {listing(aligned[:, 0], '.1e')}.",
        ),
        Claim(
            "With no delays, the nonlinear sets get worse as N grows.",
            "More errors at N = 50 than at N = 10.",
            (aligned[1:, 2] > aligned[1:, 0]).tolist(),
            f"Sinusoidal {listing(aligned[1], '.1e')}; quartic {listing(aligned[2], '.1e')}.",
        ),
        Claim(
            "σ = 0.01T degrades the linear set much, and the quartic moderately.",
            "More than ten times the errors, and fewer than ten times, for each N.",
            (losses[0] > 10).tolist() + (losses[2] < 10).tolist(),
            f"Factors {listing(losses[0], '.0f')} and {listing(losses[2], '.1f')}.",
        ),
        Claim(
            "At σ = 0.1T the quartic set is best.",
            "For each N.",
            (spread[2] < spread[:2].min(axis=0)).tolist(),
            f"{listing(spread[2], '.1e')} against the linear set's {listing(spread[0], '.1e')}.",
        ),
        Claim(
            "The sinusoidal set is slightly better than the linear at σ = 0.01T and 0.1T.",
            "Between 1 and 3 times fewer errors, for each N.",
            ((gains > 1) & (gains < 3)).ravel().tolist(),
            f"Linear over sinusoidal: {listing(gains[0])} and {listing(gains[1])}.",
        ),
        Claim(
            "Equation (19) also describes the nonlinear sets at σ = 0.1T.",
            "Averaged over delays, within 25% of the exact model, for N = 10.",
            ((factors < 1.25) & (factors > 0.8)).tolist(),
            f"Exact over (19): {listing(factors, '.2f')}.",
        ),
    ]
    figure = curves(records, "sigma", sigmas, "σ = {}T")
    data = table(records, "family", "num_users", "sigma")
    return Section("Figure 11", "Fully loaded sets.", figure, data, claims)


def figure_12(effort: Effort) -> Section:
    loads, families = (40, 20, 10), ("linear", "quartic")
    scenarios = grid(
        family=families, num_users=40, active=loads, sigma=[0, 0.1], ebn0_db=effort.levels_db
    )
    records = effort.measure(scenarios, theory=not effort.quick)
    linear, quartic = np.array(
        [[rate(records, family=f, active=k, sigma=0.1) for k in loads] for f in families]
    )
    claim = Claim(
        "The quartic set's gain over the linear grows as fewer users are active.",
        "From 40 to 20 users and from 20 to 10, at σ = 0.1T.",
        (np.diff(linear / quartic) > 0).tolist(),
        f"Gains {listing(linear / quartic, '.1f')}.",
    )
    figure, data = (
        curves(records, "sigma", (0, 0.1), "σ = {}T"),
        table(records, "family", "active", "sigma"),
    )
    return Section("Figure 12", "Part of a set of 40 users.", figure, data, [claim])


def figure_13(effort: Effort) -> Section:
    others = [name for name, family in FAMILIES.items() if family.is_reconstruction]
    families = ["quartic", *others]
    records = effort.measure(grid(family=families, sigma=[0.01, 0.1], ebn0_db=effort.levels_db))
    close, spread = ({f: rate(records, family=f, sigma=s) for f in families} for s in (0.01, 0.1))
    measures = {family: theory.measure_set(ChirpSet(family)) for family in families}
    rest = [value for family, value in close.items() if family != "exponential"]
    claims = [
        Claim(
            "At σ = 0.1T the quartic set beats the sets from the literature.",
            "Each of our four reconstructions.",
            [spread["quartic"] < spread[family] for family in others],
            f"{spread['quartic']:.1e} against {listing([spread[f] for f in others], '.1e')}.",
        ),
        Claim(
            "At σ = 0.01T all those sets are very close, but for the exponential, which is worst.",
            "The others within a factor of 2, and the exponential above them all.",
            [max(rest) < 2 * min(rest), close["exponential"] > max(rest)],
            "; ".join(f"{family} {value:.1e}" for family, value in close.items()) + ".",
        ),
        Claim(
            "At the same total bandwidth, they have a higher peak-to-average power ratio.",
            "Above 0 dB, with 99% bandwidths within 10% of the quartic's.",
            [
                measures[f].papr_db > 0.1
                and abs(measures[f].occupied_bandwidth / measures["quartic"].occupied_bandwidth - 1)
                < 0.1
                for f in others
            ],
            f"PAPR {listing([m.papr_db for m in measures.values()], '.1f')} dB; bandwidths "
            f"{listing([m.occupied_bandwidth for m in measures.values()], '.1f')} /T.",
        ),
    ]
    caption = (
        "Ten users. The paper gives no formulas for the other sets, so these are reconstructions."
    )
    figure, data = (
        curves(records, "sigma", (0.01, 0.1), "σ = {}T"),
        table(records, "family", "sigma"),
    )
    return Section("Figure 13", caption, figure, data, claims)
