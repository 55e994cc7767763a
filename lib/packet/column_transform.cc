// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/column_transform.h>
#include <gnuradio/mucss/packet/kernels.h>

namespace gr::mucss
{

Index transform_size(double count)
{
    Index size = 4;
    while (size < count)
        size *= 2;
    return size;
}

ColumnTransform::ColumnTransform(Index rows, Index columns, Index size)
    : d_rows(rows), d_stride(round_up(columns, simd::column_multiple)),
      d_twiddles(ramp(size, -1.0 / size)), d_real(rows * d_stride), d_imaginary(rows * d_stride),
      d_powers(size * d_stride), d_scratch(2 * size * simd::column_multiple), d_sums(size)
{
}

void ColumnTransform::transform(const Series& weights)
{
    simd::packet_kernels().column_powers(
        d_powers.data(), d_sums.data(), {d_real.data(), d_imaginary.data(), d_rows, d_stride},
        floats(weights.data()), size(), floats(d_twiddles.data()), d_scratch.data());
}

void ColumnTransform::transform_one(Series& values)
{
    simd::packet_kernels().spectrum(floats(values.data()), size(), floats(d_twiddles.data()),
                                    d_scratch.data());
}

} // namespace gr::mucss
