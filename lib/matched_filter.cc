// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/matched_filter.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

/// ln I0(x) for x >= 0, to 1e-4: the power series, then the asymptotic one.
float log_bessel_i0(float x)
{
    if (x > 10)
        return x - 0.5f * std::log(float(two_pi) * x) + (1 + 0.5f / x) / (8 * x);
    float sum = 1, term = 1;
    for (int k = 1; term > 1e-7f * sum; ++k) {
        term *= x * x / (4.0f * k * k);
        sum += term;
    }
    return std::log(sum);
}

} // namespace

MatchedFilter::MatchedFilter(const WaveformTable& table, bool soft, bool coherent)
    : Detector(table, soft), d_coherent(coherent), d_contrasts(num_users())
{
}

void MatchedFilter::decide_ready(Decisions& out)
{
    decide_until(first_row_starting_from(double(d_received - d_samples_per_symbol - d_reach)), out);
    release_samples(d_received);
}

void MatchedFilter::decide_until(Index end_row, Decisions& out)
{
    // Steady users take a few rows at a time in turn, so those stay in the first-level cache.
    const Index cached_rows = std::max<Index>(1, 512 / d_samples_per_symbol) * 8;
    while (d_next_row < end_row) {
        const Index tile_end = std::min(end_row, d_next_row + tile_rows);
        d_first_slot = out.symbols.size();
        out.symbols.resize(d_first_slot + (tile_end - d_next_row) * num_users());
        out.llrs.resize(d_soft ? out.symbols.size() * d_bits_per_symbol : 0);
        d_steady_users.clear();
        for (Index user = 0; user < num_users(); ++user)
            decide_user(user, tile_end, out);
        for (Index row = d_next_row; row < tile_end; row += cached_rows)
            for (const Index user : d_steady_users)
                decide_by_contrast({user, row, std::min(cached_rows, tile_end - row)}, out);
        d_next_row = tile_end;
    }
}

void MatchedFilter::decide_user(Index user, Index end_row, Decisions& out)
{
    UserTrack& track = d_tracks[user];
    while (track.next_symbol() < end_row) {
        const Index first_row = track.next_symbol();
        const auto [pulses, count, is_steady] = track.advance(end_row - first_row, d_gains);
        if (!d_coherent || d_order > 2 || pulses->frequency != 0) {
            decide_by_correlations({user, first_row, count}, *pulses, out);
            continue;
        }
        for (Index begin = 0, end = 0; begin < count; begin = end) {
            for (end = is_steady ? count : end + 1; end < count && d_gains[end] == d_gains[begin];)
                ++end;
            set_contrast(user, pulses, d_gains[begin]);
            if (end - begin == end_row - d_next_row)
                d_steady_users.push_back(user);
            else
                decide_by_contrast({user, first_row + begin, end - begin}, out);
        }
    }
}

void MatchedFilter::set_contrast(Index user, const std::shared_ptr<const Pulses>& pulses,
                                 Sample gain)
{
    Contrast& contrast = d_contrasts[user];
    if (contrast.pulses == pulses && contrast.gain == gain)
        return;
    contrast.pulses = pulses;
    contrast.gain = gain;
    contrast.pattern.resize(pulses->length);
    std::fill_n(floats(contrast.pattern.data()), 2 * pulses->length, 0.0f);
    for (const auto& [value, weight] : {std::pair{1, gain}, std::pair{0, -gain}})
        simd::kernels().add_scaled(floats(contrast.pattern.data()), floats((*pulses)[value]),
                                   weight.real(), weight.imag(), pulses->length);
}

void MatchedFilter::decide_by_contrast(const Run& run, Decisions& out)
{
    const Contrast& contrast = d_contrasts[run.user];
    float leads[tile_rows];
    simd::kernels().project(leads, floats(samples_of(run, *contrast.pulses)),
                            floats(contrast.pattern.data()), contrast.pulses->length,
                            d_samples_per_symbol, run.count);
    const Index slot = slot_of(run), stride = num_users(), count = run.count;
    std::uint8_t* symbols = &out.symbols[slot];
    for (Index i = 0; i < count; ++i)
        symbols[i * stride] = leads[i] > 0;
    if (d_soft)
        for (Index i = 0; i < count; ++i)
            out.llrs[slot + i * stride] = llr_scale() * leads[i];
}

void MatchedFilter::decide_by_correlations(const Run& run, const Pulses& pulses, Decisions& out)
{
    const Sample* samples = samples_of(run, pulses);
    for (Index value = 0; value < d_order; ++value)
        simd::kernels().correlate(floats(d_correlations[value]), floats(samples),
                                  floats(pulses[value]), pulses.length, d_samples_per_symbol,
                                  run.count);

    for (Index i = 0, slot = slot_of(run); i < run.count; ++i, slot += num_users()) {
        float metrics[max_order] = {};
        for (Index value = 0; value < d_order; ++value) {
            const Sample correlation = d_correlations[value][i];
            metrics[value] = d_coherent
                                 ? (correlation * std::conj(d_gains[i])).real()
                                 : float(std::sqrt(std::norm(std::complex<double>(correlation))));
        }
        out.symbols[slot] = likeliest(metrics, d_order);
        if (!d_soft)
            continue;
        for (Index value = 0; value < d_order; ++value) {
            const float scaled = llr_scale() * metrics[value];
            metrics[value] = d_coherent ? scaled : log_bessel_i0(scaled * std::abs(d_gains[i]));
        }
        write_llrs(&out.llrs[slot * d_bits_per_symbol], metrics);
    }
}

const Sample* MatchedFilter::samples_of(const Run& run, const Pulses& pulses)
{
    const Index start = run.first_row * d_samples_per_symbol + pulses.lead;
    return d_samples.span(start, start + (run.count - 1) * d_samples_per_symbol + pulses.length);
}

Index MatchedFilter::slot_of(const Run& run) const
{
    return d_first_slot + (run.first_row - d_next_row) * num_users() + run.user;
}

float MatchedFilter::llr_scale() const
{
    const double at_0_db = double(d_samples_per_symbol) / d_bits_per_symbol;
    return float(2 / (d_noise_variance > 0 ? d_noise_variance : at_0_db));
}

} // namespace gr::mucss
