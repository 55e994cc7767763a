// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/search/swept_spectra.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

// The products of the rows cost about as much as the transforms for so many sweeps.
constexpr Index most_apart = 4;

} // namespace

Series unsweep(double slope, Index first, Index count)
{
    Series phasors(count);
    for (Index n = first; n < first + count; ++n)
        phasors[n - first] = phasor(-slope * double(n * (n + 1) / 2));
    return phasors;
}

SweptSpectra::SweptSpectra(const std::vector<double>& slopes, Index rows, Index size)
    : d_transform(size)
{
    const Index count = Index(slopes.size());
    if (count <= most_apart) {
        for (const double slope : slopes)
            d_unsweeps.push_back(unsweep(slope, 0, rows));
        return;
    }
    d_weights = d_turns = Planar(rows, count);
    for (Index sweep = 0; sweep < count; ++sweep) {
        const Series weights = unsweep(slopes[sweep], 0, rows);
        for (Index lag = 0; lag < rows; ++lag) {
            d_weights.set(lag, sweep, weights[lag]);
            d_turns.set(lag, sweep, phasor(-slopes[sweep] * lag));
        }
    }
}

double SweptSpectra::work(Index columns) const
{
    const double rows = double(d_weights.rows()), padded = double(round_up(columns, 8));
    if (d_unsweeps.empty())
        return 0.04 * rows * rows * (padded + 1.5 * d_weights.stride()) +
               3.0 * size() * d_weights.stride();
    return 1.1 * size() * padded * d_unsweeps.size();
}

Scratch SweptSpectra::measure(simd::PlanarMatrix matrix) const
{
    if (d_unsweeps.empty()) {
        Planar products(matrix.rows, matrix.rows, simd::column_multiple);
        simd::packet_kernels().row_products(products.real(), products.imaginary(),
                                            products.stride(), matrix,
                                            Scratch(2 * matrix.stride * products.stride()).data());
        return d_transform.swept_powers(products.view(), d_weights.view(), d_turns.view());
    }
    Scratch results(d_unsweeps.size() * size());
    for (std::size_t sweep = 0; sweep < d_unsweeps.size(); ++sweep)
        d_transform.summed_powers(results.data() + sweep * size(), matrix, d_unsweeps[sweep]);
    return results;
}

} // namespace gr::mucss
