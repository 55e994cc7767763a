// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/planar.h>

namespace gr::mucss
{

/// The least size of a fast transform that holds `count` values.
Index transform_size(double count);

/// Power spectra down all columns of a matrix, whose rows are weighted and padded with zeros.
/// Both searches for a preamble spend their time here.
class ColumnTransform
{
public:
    /// `size` comes from `transform_size`.
    explicit ColumnTransform(Index size);

    Index size() const { return Index(d_twiddles.size()); }

    /// By frequency and column, with the matrix's stride.
    Scratch powers(simd::PlanarMatrix matrix, const Series& weights) const;

    /// Writes them by frequency, over all columns. Zeros must follow each row.
    void summed_powers(float* sums, simd::PlanarMatrix matrix, const Series& weights) const;

    /// See simd::PacketKernels::swept_powers.
    Scratch swept_powers(simd::PlanarMatrix products, simd::PlanarMatrix weights,
                         simd::PlanarMatrix turns) const;

private:
    Scratch scratch() const { return Scratch(4 * size() * simd::column_multiple); }

    Series d_twiddles;
};

} // namespace gr::mucss
