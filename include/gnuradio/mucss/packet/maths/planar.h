// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

/// The memory of a simd::PlanarMatrix. It starts as zeros, and has whole blocks of rows and
/// columns.
class Planar
{
public:
    /// Each row is followed by at least `spare_columns`.
    Planar(Index rows = 0, Index columns = 0, Index spare_columns = 0)
        : d_rows(rows), d_columns(columns),
          d_stride(round_up(columns + spare_columns, simd::column_multiple)),
          d_real(round_up(rows, simd::column_multiple) * d_stride), d_imaginary(d_real.size())
    {
    }

    Index rows() const { return d_rows; }
    Index stride() const { return d_stride; }
    float* real(Index row = 0) { return d_real.data() + row * d_stride; }
    float* imaginary(Index row = 0) { return d_imaginary.data() + row * d_stride; }

    void set(Index row, Index column, Sample value)
    {
        real(row)[column] = value.real();
        imaginary(row)[column] = value.imag();
    }

    simd::PlanarMatrix view() const
    {
        return {d_real.data(), d_imaginary.data(), d_rows, d_columns, d_stride};
    }

private:
    Index d_rows, d_columns, d_stride;
    Reals d_real, d_imaginary;
};

inline simd::PlanarMatrix part_of(simd::PlanarMatrix matrix, Index first_row, Index rows,
                                  Index first_column, Index columns)
{
    const Index at = first_row * matrix.stride + first_column;
    return {matrix.real + at, matrix.imaginary + at, rows, columns, matrix.stride};
}

} // namespace gr::mucss
