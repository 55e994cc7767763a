// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/fft.h>
#include <gnuradio/mucss/packet/maths/work.h>
#include <gnuradio/mucss/packet/search/pulse_search.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// Spectra span this many rows, so their bins are a quarter of a cycle per symbol apart.
constexpr Index span_rows = 4;
// In cycles per symbol, on both sides together: what a symbol's edges add to the sub-band.
constexpr double skirts = 8;

Index template_bins(double width) { return span_rows * transform_size(width + skirts); }

} // namespace

PulseSearch::PulseSearch(const std::vector<std::shared_ptr<const Chirp>>& chirps, Index sub_band,
                         double centre, double width, double max_frequency)
    : d_centre(centre), d_max_frequency(max_frequency + 0.5),
      d_fine_bins(transform_size(template_bins(width) + 2 * span_rows * (max_frequency + 1))),
      d_matches(template_bins(width))
{
    const Index bins = d_matches.size();
    for (const auto& chirp : chirps) {
        Series& values = d_templates.emplace_back();
        if (!chirp)
            continue;
        d_samples_per_symbol = chirp->samples_per_symbol;
        const Series all = spectrum(chirp->waveforms[sub_band], 0, 0);
        for (Index k = 0; k < bins; ++k)
            values.push_back(std::conj(all[(k - bins / 2) & (d_fine_bins - 1)]));
        const float size = std::sqrt(inner(values.data(), values.data(), bins).real());
        for (Sample& value : values)
            value /= size + 1e-20f;
    }
}

/// Around the sub-band's centre plus `frequency`, of samples that begin at `first_row`.
Series PulseSearch::spectrum(const Series& samples, Index first_row, double frequency) const
{
    const Index count = Index(samples.size()), mask = d_fine_bins - 1;
    const Series mixed =
        product(samples, ramp(count, -(d_centre + frequency) / d_samples_per_symbol));
    // Each sample is shared between its two neighbours on the grid.
    Series grid(d_fine_bins);
    const Index per_row = d_fine_bins / span_rows;
    const double step = double(per_row) / d_samples_per_symbol;
    for (Index i = 0; i < count; ++i) {
        const double position = first_row * per_row + i * step;
        const Index below = Index(position);
        const Sample upper = mixed[i] * float(position - below);
        grid[below] += mixed[i] - upper;
        grid[(below + 1) & mask] += upper;
    }
    return fft(grid);
}

/// A column for each frequency tried: the sub-band's bins, moved by (lowest + column) * bins_apart.
Planar PulseSearch::shifted_spectra(const Series& all, Index lowest, Index columns,
                                    Index bins_apart) const
{
    const Index bins = d_matches.size(), mask = d_fine_bins - 1;
    Planar matrix(bins, columns);
    // Rows that are `bins_apart` from each other hold the same values, but for a step sideways.
    Reals real(bins / bins_apart + matrix.stride()), imaginary(real.size());
    for (Index first = 0; first < bins_apart; ++first) {
        for (Index i = 0; i < Index(real.size()); ++i) {
            const Sample value = all[(first - bins / 2 + (lowest + i) * bins_apart) & mask];
            real[i] = value.real();
            imaginary[i] = value.imag();
        }
        for (Index k = first, i = 0; k < bins; k += bins_apart, ++i) {
            std::copy_n(&real[i], matrix.stride(), matrix.real(k));
            std::copy_n(&imaginary[i], matrix.stride(), matrix.imaginary(k));
        }
    }
    return matrix;
}

PulseMatch PulseSearch::find(const Series& rows, const std::vector<Index>& users, double frequency,
                             double step) const
{
    frequency -= std::round(frequency);
    const Index lowest = Index(std::ceil((-d_max_frequency - frequency) / step));
    const Index columns = Index(std::floor((d_max_frequency - frequency) / step)) - lowest + 1;
    const Index bins = d_matches.size(), mask = d_fine_bins - 1;

    // The rows go last, so that no delay of interest wraps around.
    const Series all = spectrum(rows, 1, frequency);
    float level = 1e-30f;
    for (Index k = 0; k < bins; ++k)
        level += power(all[(k - bins / 2) & mask]) / bins;
    const Planar matrix = shifted_spectra(all, lowest, columns, std::lround(step * span_rows));
    const Index stride = matrix.stride();
    count_work(3.0 * d_fine_bins + 4.0 * rows.size() + 0.9 * bins * columns * (users.size() + 1));

    // A forward transform lists the delays backwards: these outputs go from 1 down to -1.
    const Index per_row = bins / span_rows, count = 2 * per_row + 3;
    PulseMatch best;
    Reals highest(stride);
    for (const Index user : users) {
        const Scratch matches = d_matches.powers(matrix.view(), d_templates[user]);
        const float* powers = matches.data() + (per_row - 1) * stride;
        vectorised([=, tops = highest.data()] {
            for (Index first = 0; first < columns; first += simd::column_multiple) {
                float most[simd::column_multiple] = {};
                for (Index k = 0; k < count; ++k)
#pragma omp simd
                    for (Index c = 0; c < simd::column_multiple; ++c)
                        most[c] = std::max(most[c], powers[k * stride + first + c]);
                std::copy_n(most, simd::column_multiple, tops + first);
            }
        });
        // A peak between two delays may be higher than it looks.
        const float top = *std::max_element(highest.begin(), highest.begin() + columns);
        for (Index c = 0; c < columns; ++c) {
            if (highest[c] < 0.85f * std::max(top, best.score * level))
                continue;
            const Peak peak = find_peak(powers + c, count, stride);
            if (peak.height / level > best.score)
                best = {peak.height / level,
                        user,
                        {1 - (peak.position - 1) / per_row, frequency + (lowest + c) * step}};
        }
    }
    return best;
}

} // namespace gr::mucss
