// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/work.h>
#include <gnuradio/mucss/packet/tracking/echoes.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

using Complexes = std::vector<std::complex<double>>;

// The filter reaches a few samples early, for the radios' own. Its cost limits how late.
constexpr Index early_taps = 4, max_late_taps = 60;
// Echoes change, so each block of this many symbols has its own filter.
constexpr double block_rows = 256;
// The signal leaves most of the spectrum empty. This keeps the fit from amplifying noise there.
constexpr double loading = 1e-6;
// A filter is worth its time if it removes this share of the residual, which is 0.13 dB.
constexpr double least_share = 0.03;

/// out[k] = sum over i of samples[k + i] * conj(pattern[i])
Series correlate(const Sample* samples, const Sample* pattern, Index length, Index count)
{
    Series out(count);
    count_work(0.15 * length * count);
    simd::kernels().correlate(floats(out.data()), floats(samples), floats(pattern), length, 1,
                              count);
    return out;
}

/// Levinson's recursion, for the Hermitian matrix whose first column is `lags`.
Complexes solve_toeplitz(const Complexes& lags, const Complexes& right)
{
    Complexes predictor{1}, solution{right[0] / lags[0]};
    double error = lags[0].real();
    for (std::size_t m = 1; m < lags.size(); ++m) {
        std::complex<double> reflection, missing = right[m];
        for (std::size_t k = 0; k < m; ++k) {
            reflection -= lags[m - k] * predictor[k] / error;
            missing -= lags[m - k] * solution[k];
        }
        predictor.emplace_back();
        solution.emplace_back();
        const Complexes earlier = predictor;
        error *= 1 - std::norm(reflection);
        for (std::size_t k = 0; k <= m; ++k) {
            predictor[k] += reflection * std::conj(earlier[m - k]);
            solution[m - k] += missing / error * std::conj(predictor[k]);
        }
    }
    return solution;
}

/// The least-squares filter from `source` to `left`, as a pattern for `correlate`; empty if it is
/// not worth it. `source` is longer by all taps but one, and as many zeros follow it.
Series fit_filter(const Sample* left, Index length, const Series& source, Index taps)
{
    const Series products = correlate(source.data(), left, length, taps);
    const double least = least_share * inner(left, left, length).real();
    const Reals powers = powers_of(products);
    if (*std::max_element(powers.begin(), powers.end()) <
        least / taps * inner(source.data(), source.data(), source.size()).real())
        return {};

    // The products of the shifted sources: a Toeplitz matrix, but for the block's two ends.
    const Series own = correlate(source.data(), source.data(), length + taps - 1, taps);
    const Series conjugates = conjugate(products);
    Complexes lags(own.begin(), own.end()), cross(conjugates.rbegin(), conjugates.rend());
    lags[0] *= 1 + loading;
    const Complexes filter = solve_toeplitz(lags, cross);
    double removed = 0;
    for (Index k = 0; k < taps; ++k)
        removed += (std::conj(filter[k]) * cross[k]).real();
    return removed > least ? conjugate(Series(filter.rbegin(), filter.rend())) : Series{};
}

} // namespace

std::vector<PulseTrain> fit_echoes(const Residual& residual, const std::vector<PulseTrain>& direct,
                                   Index begin, Index end, Index antenna)
{
    const Index width = residual.samples_per_symbol();
    const Index late_taps = std::min<Index>(std::lround(latest_echo * width), max_late_taps);
    const Index taps = early_taps + 1 + late_taps;
    const Index blocks = std::max<Index>(std::lround((end - begin) / block_rows), 1);
    std::vector<PulseTrain> changes;
    for (Index block = 0; block < blocks; ++block) {
        const Index first = (begin + (end - begin) * block / blocks) * width;
        const Index length = (begin + (end - begin) * (block + 1) / blocks) * width - first;
        Series source(length + 2 * (taps - 1));
        for (const PulseTrain& train : direct)
            if (train.antenna == antenna)
                train.add_to(source.data(), first - late_taps, length + taps - 1, width);
        const Series filter =
            fit_filter(residual.read(first, length, antenna), length, source, taps);
        if (filter.empty())
            break;
        changes.push_back(
            {std::make_shared<Series>(correlate(source.data(), filter.data(), taps, length)),
             first,
             {-1.0f},
             antenna});
    }
    return changes;
}

} // namespace gr::mucss
