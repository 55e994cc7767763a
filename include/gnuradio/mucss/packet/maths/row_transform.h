// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/planar.h>
#include <gnuradio/mucss/packet/maths/thread_pool.h>

namespace gr::mucss
{

/// Some neighbouring bins of the Fourier transforms of many rows, of any length.
///
/// A vector holds the same sample of several rows, so short rows go as quickly as long ones.
class RowTransform
{
public:
    /// The bins are `first_bin` and those after it, modulo the length. Each row is first weighted
    /// by `window`, which gives that length.
    RowTransform(Reals window, Index first_bin, Index num_bins);

    Index row_length() const { return Index(d_window.size()); }
    /// See maths/work.h.
    double work_per_row() const { return 0.15 * row_length() * std::log2(2.0 * row_length()); }

    /// The rows start `stride` samples apart. The result is by row and bin, and lies in `memory`,
    /// which grows as it must.
    simd::PlanarMatrix transform(Planar& memory, const Sample* samples, Index stride, Index rows,
                                 const ThreadPool& pool = ThreadPool()) const;

private:
    Reals d_window;
    Index d_first_bin, d_num_bins;
    Index d_power_of_two; // the part of the length that the fast transform takes, or 1
    std::vector<Index> d_radices;
    Series d_twiddles, d_short_twiddles;
};

} // namespace gr::mucss
