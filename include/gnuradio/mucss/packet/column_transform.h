// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/series.h>

namespace gr::mucss
{

/// The least power of two that is at least `count`, and at least 4.
Index transform_size(double count);

/// Fourier transforms down all columns of a matrix, which is filled once and then weighted in many
/// ways. Both searches for a preamble spend their time here.
class ColumnTransform
{
public:
    /// `size` comes from `transform_size`, and the rows are padded to it with zeros.
    ColumnTransform(Index rows, Index columns, Index size);

    Index size() const { return Index(d_twiddles.size()); }
    /// Between rows, in the matrix and in `powers`. Columns beyond those asked for stay 0.
    Index stride() const { return d_stride; }

    float* real(Index row) { return d_real.data() + row * d_stride; }
    float* imaginary(Index row) { return d_imaginary.data() + row * d_stride; }

    /// With a weight for each row.
    void transform(const Series& weights);
    /// By frequency and column.
    const float* powers() const { return d_powers.data(); }
    /// By frequency, over all columns.
    const Reals& sums() const { return d_sums; }

    /// The transform of any `size()` values, in place.
    void transform_one(Series& values);

private:
    Index d_rows, d_stride;
    Series d_twiddles;
    AlignedVector<float> d_real, d_imaginary, d_powers, d_scratch;
    Reals d_sums;
};

} // namespace gr::mucss
