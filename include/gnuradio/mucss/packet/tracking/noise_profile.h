// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

/// Noise and interference are taken to be constant for a block of this many symbols.
constexpr Index block_symbols = 16;

constexpr Index num_blocks(Index symbols) { return (symbols + block_symbols - 1) / block_symbols; }

/// Calls body(block, begin, end) for each block of symbols.
template <class Body>
void for_each_block(Index count, Body body)
{
    // Whole blocks come apart from the last, so that the compiler knows their length.
    const Index whole = count / block_symbols;
    for (Index block = 0; block < whole; ++block)
        body(block, block * block_symbols, block * block_symbols + block_symbols);
    if (count % block_symbols)
        body(whole, whole * block_symbols, count);
}

Reals block_totals(const Reals& values);

/// Squared errors at one correlator's output during one block.
struct Errors {
    float sum = 0, count = 0;
};

/// From each symbol's squared error, and how much it counts. Rounding may leave either below 0.
Recycled<Errors> block_errors(const Reals& squares, const Reals& counts);

/// By sub-band and block.
template <class T>
using BlockTable = Recycled<Recycled<T>>;

/// How far a frame's correlator outputs stray from what is expected of them.
///
/// Other frames come and go, and an interferer may sit in one sub-band, so the variance is local.
/// The sub-band that was sent also has the error of its gain: that is its `excess`.
struct NoiseProfile {
    BlockTable<float> variances;
    Reals excess; ///< by sub-band
    float typical = 1;

    /// From the outputs of sub-bands that were not sent.
    void estimate(const BlockTable<Errors>& idle, float least_variance);

    /// From those, and the outputs of the sub-bands that were. It needs an earlier estimate.
    void refine(const BlockTable<Errors>& idle, const BlockTable<Errors>& sent,
                float least_variance, bool is_steady);
};

} // namespace gr::mucss
