// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/packet/tracking/side_canceller.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

// At least this many outputs share a fit. Each side filter costs 1 over it in noise.
constexpr Index fit_length = 200;

/// Takes from `values` its projection on `basis`, whose energy is given.
void project_out(Sample* values, const Sample* basis, float energy, Index count)
{
    const Sample share = inner(values, basis, count) / energy;
    add_scaled(values, basis, -share, count);
}

} // namespace

void cancel_sides(Series& outputs, Recycled<Series> bases)
{
    const Index length = Index(outputs.size()), blocks = std::max<Index>(length / fit_length, 1);
    for (Index block = 0; block < blocks; ++block) {
        const Index begin = block * length / blocks, count = (block + 1) * length / blocks - begin;
        // Modified Gram-Schmidt solves the least squares without forming their equations.
        for (std::size_t k = 0; k < bases.size(); ++k) {
            const Sample* basis = bases[k].data() + begin;
            const float energy = inner(basis, basis, count).real() + 1e-30f;
            for (std::size_t later = k + 1; later < bases.size(); ++later)
                project_out(bases[later].data() + begin, basis, energy, count);
            project_out(outputs.data() + begin, basis, energy, count);
        }
    }
}

} // namespace gr::mucss
