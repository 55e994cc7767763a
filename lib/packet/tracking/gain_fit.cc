// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/tracking/gain_fit.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// In cycles per symbol: how far the frequency over a frame may be from that of its preamble.
constexpr double max_rate_error = 0.012;
// Clock errors are searched this far, and are expected to be about this large.
constexpr double max_drift = 400e-6, typical_drift = 70e-6;
// A sub-band is expected to be as strong as the anchor, with the weight of looks this precise.
constexpr float equal_level_weight = 8;
// In nats: what the selective model must gain on the flat one.
constexpr double selective_penalty = 4;

/// One sub-band's looks, relative to the anchor's gain.
struct Relative {
    Series sums;
    float weight;
    double spacing; ///< from the anchor, in cycles per symbol
};

double likeliest_drift(const Recycled<Relative>& bands)
{
    double widest = 0;
    for (const Relative& band : bands)
        widest = std::max(widest, std::abs(band.spacing));
    const double step = std::min(0.25 / bands[0].sums.size() / widest, typical_drift);
    const Index reach = Index(std::ceil(max_drift / step));
    Reals scores(2 * reach + 1);
    for (Index k = 0; k <= 2 * reach; ++k) {
        const double deviations = (k - reach) * step / typical_drift;
        scores[k] = float(-deviations * deviations / 2);
    }
    for (const Relative& band : bands) {
        const Reals powers = periodogram(band.sums, step * std::abs(band.spacing), reach);
        // A growing delay turns the higher sub-bands backwards.
        for (Index k = 0; k <= 2 * reach; ++k)
            scores[k] += powers[band.spacing > 0 ? 2 * reach - k : k] / (band.weight + 1);
    }
    return (find_peak(scores.data(), scores.size()).position - reach) * step;
}

GainFit fit_flat(const Recycled<Looks>& looks, const SubBands& bands, const Series& anchor_gains,
                 float mean_power)
{
    const Index order = Index(looks.size()), count = Index(anchor_gains.size());
    const Series reference = conjugate(anchor_gains);
    const Reals powers = powers_of(reference);
    Recycled<Relative> others;
    for (Index v = 0; v < order; ++v) {
        if (v == bands.anchor)
            continue;
        const float weight = simd::kernels().dot(looks[v].weights.data(), powers.data(), count);
        others.push_back({product(looks[v].sums, reference), weight,
                          bands.frequencies[v] - bands.frequencies[bands.anchor]});
    }
    GainFit fit;
    fit.drift = likeliest_drift(others);

    Looks shared = looks[bands.anchor];
    for (Index v = 0, place = 0; v < order; ++v) {
        if (v == bands.anchor) {
            fit.gains.emplace_back(count, 1.0f);
            continue;
        }
        const Relative& band = others[place++];
        const double rate = -band.spacing * fit.drift;
        const Sample sum = inner(band.sums.data(), ramp(count, rate).data(), count);
        const float size = std::sqrt(power(sum)), trust = size / (size + 1); // in its phase
        const float level =
            (size + trust * equal_level_weight) / (band.weight + equal_level_weight);
        fit.gains.push_back(ramp(count, rate, sum * (level / (size + 1e-20f))));
        const Series aligned = product(conjugate(fit.gains[v]), looks[v].sums);
        for (Index n = 0; n < count; ++n) {
            shared.sums[n] += aligned[n];
            shared.weights[n] += level * level * looks[v].weights[n];
        }
    }
    fit.rate = turn_rate(shared.sums, 1.0 / count);
    const Series turns = ramp(count, fit.rate);
    shared.sums = product(conjugate(turns), shared.sums);
    const Smoothed smoothed = smooth(shared, mean_power);
    const Series common = product(smoothed.gains, turns);
    for (Series& gains : fit.gains)
        gains = product(std::move(gains), common);
    fit.cost = smoothed.cost;
    fit.is_steady = smoothed.is_steady;
    return fit;
}

GainFit fit_selective(const Recycled<Looks>& looks, Index anchor, const Smoothed& at_anchor,
                      float mean_power)
{
    GainFit fit;
    fit.is_flat = fit.is_steady = false;
    fit.cost = selective_penalty;
    for (Index v = 0; v < Index(looks.size()); ++v) {
        Smoothed smoothed = v == anchor ? at_anchor : smooth(looks[v], mean_power);
        fit.cost += smoothed.cost;
        fit.gains.push_back(std::move(smoothed.gains));
    }
    return fit;
}

} // namespace

GainFit fit_gains(const Recycled<Looks>& looks, const SubBands& bands, const Series& carrier,
                  float mean_power)
{
    const Index count = Index(carrier.size());
    const double rate =
        turn_rate(product(conjugate(carrier), looks[bands.anchor].sums), max_rate_error);
    const Series turns = product(ramp(count, rate), carrier), back = conjugate(turns);
    Recycled<Looks> still;
    still.reserve(looks.size());
    for (const Looks& band : looks)
        still.push_back(
            {product(band.sums, back), band.weights, band.unjudged, band.expect_steady});

    const Smoothed at_anchor = smooth(still[bands.anchor], mean_power);
    GainFit fit = vectorised([&] { return fit_flat(still, bands, at_anchor.gains, mean_power); });
    if (!fit.is_steady || !at_anchor.is_steady) {
        GainFit selective = fit_selective(still, bands.anchor, at_anchor, mean_power);
        if (selective.cost < fit.cost)
            fit = std::move(selective);
    }
    fit.rate += rate;
    for (Series& gains : fit.gains)
        gains = product(std::move(gains), turns);
    return fit;
}

Recycled<double> follow_frequency(const Recycled<Series>& symbols, bool have_signs,
                                  double first_rate)
{
    constexpr float memory = 1 - 1 / 24.0f;
    constexpr Index knot_spacing = 8;
    const Index count = Index(symbols[0].size());
    Series steps(count);
    for (const Series& band : symbols) {
        for (Index n = 1; n < count; ++n) {
            const Sample step = band[n] * std::conj(band[n - 1]);
            steps[n] += have_signs ? step * step / (std::sqrt(power(step)) + 1e-10f) : step;
        }
    }
    Series averages(count);
    Sample sum;
    for (Index n = 0; n < count; ++n)
        averages[n] = sum = sum * memory + steps[n];
    sum = 0;
    for (Index n = count - 1; n >= 0; sum = (sum + steps[n--]) * memory)
        averages[n] += sum;

    const double multiple = have_signs ? 2 : 1;
    Recycled<double> rates(count);
    double rate = first_rate;
    for (Index n = 0; n < count; ++n) {
        if (n % knot_spacing == 0) {
            const Sample average = averages[std::min(n + knot_spacing / 2, count - 1)];
            const double change = std::arg(average) / two_pi - multiple * rate;
            rate += (change - std::round(change)) / multiple;
        }
        rates[n] = rate;
    }
    return rates;
}

} // namespace gr::mucss
