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
    : Detector(table, soft), d_coherent(coherent)
{
}

void MatchedFilter::decide_ready(Decisions& out)
{
    decide_until(first_row_starting_from(double(d_received - d_samples_per_symbol - d_reach)), out);
    release_samples(d_received);
}

void MatchedFilter::decide_until(Index end_row, Decisions& out)
{
    while (d_next_row < end_row) {
        const Index tile_end = std::min(end_row, d_next_row + tile_rows);
        const Index first_slot = out.symbols.size();
        out.symbols.resize(first_slot + (tile_end - d_next_row) * num_users());
        out.llrs.resize(d_soft ? out.symbols.size() * d_bits_per_symbol : 0);
        for (Index user = 0; user < num_users(); ++user) {
            UserTrack& track = d_tracks[user];
            while (track.next_symbol() < tile_end) {
                const Index slot =
                    first_slot + (track.next_symbol() - d_next_row) * num_users() + user;
                decide_run(track, tile_end - track.next_symbol(), &out.symbols[slot],
                           d_soft ? &out.llrs[slot * d_bits_per_symbol] : nullptr);
            }
        }
        d_next_row = tile_end;
    }
}

void MatchedFilter::decide_run(UserTrack& track, Index max_count, std::uint8_t* symbols,
                               float* llrs)
{
    const Index first_symbol = track.next_symbol();
    const auto [pulses, count] = track.advance(max_count, d_gains);
    const Index start = first_symbol * d_samples_per_symbol + pulses->lead;
    const Sample* samples =
        d_samples.span(start, start + (count - 1) * d_samples_per_symbol + pulses->length);
    for (Index value = 0; value < d_order; ++value)
        simd::kernels().correlate(floats(d_correlations[value]), floats(samples),
                                  floats((*pulses)[value]), pulses->length, d_samples_per_symbol,
                                  count);

    for (Index i = 0; i < count; ++i) {
        float metrics[max_order];
        for (Index value = 0; value < d_order; ++value) {
            const Sample correlation = d_correlations[value][i];
            metrics[value] = d_coherent
                                 ? (correlation * std::conj(d_gains[i])).real()
                                 : float(std::sqrt(std::norm(std::complex<double>(correlation))));
        }
        symbols[i * num_users()] = likeliest(metrics, d_order);
        if (llrs)
            write_soft(llrs + i * num_users() * d_bits_per_symbol, metrics, d_gains[i]);
    }
}

void MatchedFilter::write_soft(float* llrs, const float* metrics, Sample gain) const
{
    const double variance =
        d_noise_variance > 0 ? d_noise_variance : double(d_samples_per_symbol) / d_bits_per_symbol;
    const float scale = float(2 / variance);
    float log_likelihoods[max_order] = {};
    for (Index value = 0; value < d_order; ++value)
        log_likelihoods[value] = d_coherent
                                     ? scale * metrics[value]
                                     : log_bessel_i0(scale * std::abs(gain) * metrics[value]);
    write_llrs(llrs, log_likelihoods);
}

} // namespace gr::mucss
