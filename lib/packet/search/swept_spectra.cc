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
    d_products = Planar(rows, rows, simd::column_multiple);
    for (Index sweep = 0; sweep < count; ++sweep) {
        const Series weights = unsweep(slopes[sweep], 0, rows);
        for (Index lag = 0; lag < rows; ++lag) {
            d_weights.set(lag, sweep, weights[lag]);
            d_turns.set(lag, sweep, phasor(-slopes[sweep] * lag));
        }
    }
}

const float* SweptSpectra::measure(simd::PlanarMatrix matrix)
{
    if (d_unsweeps.empty()) {
        d_scratch.resize(2 * matrix.stride * d_products.stride());
        simd::packet_kernels().row_products(d_products.real(), d_products.imaginary(),
                                            d_products.stride(), matrix, d_scratch.data());
        return d_transform.swept_powers(d_products.view(), d_weights.view(), d_turns.view());
    }
    d_scratch.resize(d_unsweeps.size() * size());
    for (std::size_t sweep = 0; sweep < d_unsweeps.size(); ++sweep)
        std::copy_n(d_transform.summed_powers(matrix, d_unsweeps[sweep]), size(),
                    d_scratch.begin() + sweep * size());
    return d_scratch.data();
}

} // namespace gr::mucss
