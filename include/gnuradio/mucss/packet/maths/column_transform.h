// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/planar.h>

namespace gr::mucss
{

/// The least size of a fast transform that holds `count` values.
Index transform_size(double count);

/// Power spectra down all columns of a matrix, whose rows are weighted and padded with zeros.
/// Both searches for a preamble spend their time here. A result is valid until the next call.
class ColumnTransform
{
public:
    /// `size` comes from `transform_size`.
    explicit ColumnTransform(Index size);

    Index size() const { return Index(d_twiddles.size()); }

    /// By frequency and column, with the matrix's stride.
    const float* powers(simd::PlanarMatrix matrix, const Series& weights);

    /// By frequency, over all columns. Zeros must follow each row.
    const float* summed_powers(simd::PlanarMatrix matrix, const Series& weights);

    /// See simd::PacketKernels::swept_powers.
    const float* swept_powers(simd::PlanarMatrix products, simd::PlanarMatrix weights,
                              simd::PlanarMatrix turns);

    /// The transform of any `size()` values, in place.
    void transform_one(Series& values);

private:
    float* room_for(Index results);

    Series d_twiddles;
    Reals d_results, d_scratch;
};

} // namespace gr::mucss
