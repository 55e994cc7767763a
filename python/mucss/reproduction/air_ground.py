"""Table I and Figure 14: the air-ground channel."""

import numpy as np

from ..channel.air_ground import ChannelRealisation, channel_model
from ..plots.channel_plot import draw_spreads, survey
from ..sim import grid
from .error_rates import JUDGED_DB, curves, rate, table
from .section import Claim, Effort, Section, listing, panels

#: The mean and the maximum RMS delay spread, in ns.
TABLE_1 = {"cleveland": (16.6, 70.13), "palmdale": (53.78, 1254.1)}

_FLIGHT_M = (1_000, 50_000)
_BAND_HZ = 400e3


def table_1(effort: Effort) -> Section:
    figure, all_axes = panels(2)
    data = []
    for (site, (mean_ns, max_ns)), axes in zip(TABLE_1.items(), all_axes, strict=True):
        model = channel_model(site, range_m=_FLIGHT_M[0])
        duration_s = (_FLIGHT_M[1] - _FLIGHT_M[0]) / model.speed_m_per_s
        spreads_ns = survey(ChannelRealisation(model, effort.seed), duration_s)
        draw_spreads(axes, spreads_ns)
        axes.set_title(site.title())
        data.append(
            {
                "site": site,
                "mean_ns": spreads_ns.mean(),
                "paper_mean_ns": mean_ns,
                "max_ns": spreads_ns.max(),
                "paper_max_ns": max_ns,
                "share_flat": np.mean(spreads_ns * 1e-9 * _BAND_HZ < 0.1),
            }
        )
    claims = [
        Claim(
            "The two sites have the delay spreads of Table I.",
            "Means within 10%, maxima within 25%. Our presets are fitted to the table, so this "
            "checks only the fit.",
            [abs(row["mean_ns"] / row["paper_mean_ns"] - 1) < 0.1 for row in data]
            + [abs(row["max_ns"] / row["paper_max_ns"] - 1) < 0.25 for row in data],
            "; ".join(f"{r['site']} {r['mean_ns']:.1f} and {r['max_ns']:.0f} ns" for r in data)
            + ".",
        ),
        Claim(
            "Over 400 kHz the fading is flat, but for rare large delay spreads.",
            "Delay spread times bandwidth is under 0.1 for 90% of the flight.",
            [row["share_flat"] > 0.9 for row in data],
            f"For {listing([row['share_flat'] for row in data], '.0%')} of it.",
        ),
    ]
    return Section("Table I", "RMS delay spread on a flight from 1 to 50 km.", figure, data, claims)


def figure_14(effort: Effort) -> Section:
    sites, levels_db = list(TABLE_1), [4, JUDGED_DB] if effort.quick else effort.levels_db
    records = []
    for families, active in [(["linear", "quartic"], 10), ("quartic", 3)]:
        headings = {"heading_deg": (np.arange(active) * 360 / active + 15).tolist()}
        scenarios = grid(
            family=families,
            active=active,
            channel=sites,
            channel_settings=headings,
            ebn0_db=levels_db,
        )
        stop = (
            {"min_draws": 8, "max_bits": 4e5}
            if effort.quick
            else {"min_draws": 64, "max_bits": 3e6}
        )
        records += [{**r, "channel_settings": {}} for r in effort.measure(scenarios, False, **stop)]
    linear, quartic, light = (
        np.array([rate(records, channel=site, family=family, active=active) for site in sites])
        for family, active in [("linear", 10), ("quartic", 10), ("quartic", 3)]
    )
    ratios = [palmdale / cleveland for cleveland, palmdale in (linear, quartic, light)]
    claims = [
        Claim(
            "Error rates are lower in Cleveland than in Palmdale.",
            "On each curve, under the same delay draws and noise.",
            [cleveland < palmdale for cleveland, palmdale in (linear, quartic, light)],
            f"Palmdale over Cleveland: {listing(ratios, '.2f')}.",
        ),
        Claim(
            "The quartic set beats the linear on the air-ground channels.",
            "At both sites.",
            (quartic < linear).tolist(),
            f"{listing(quartic, '.1e')} against {listing(linear, '.1e')}.",
        ),
        Claim(
            "A quarter load shows that interference dominates.",
            "Three of ten quartic users have under a third of the errors of all ten.",
            (light < quartic / 3).tolist(),
            f"{listing(light, '.1e')} against {listing(quartic, '.1e')}.",
        ),
    ]
    caption = "Aircraft on evenly spread headings, at 10 kbit/s each and σ = 0.1T."
    figure, data = (
        curves(records, "channel", sites, "{}"),
        table(records, "family", "active", "channel"),
    )
    return Section("Figure 14", caption, figure, data, claims)
