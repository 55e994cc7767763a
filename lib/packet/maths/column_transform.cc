// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/column_transform.h>

#include <algorithm>

namespace gr::mucss
{

Index transform_size(double count)
{
    Index size = simd::least_transform;
    while (size < count)
        size *= 2;
    return size;
}

ColumnTransform::ColumnTransform(Index size) : d_twiddles(twiddles(size)) {}

Scratch ColumnTransform::powers(simd::PlanarMatrix matrix, const Series& weights) const
{
    Scratch results(matrix.stride * size());
    simd::packet_kernels().column_powers(results.data(), matrix, floats(weights.data()), size(),
                                         floats(d_twiddles.data()), scratch().data());
    return results;
}

void ColumnTransform::summed_powers(float* sums, simd::PlanarMatrix matrix,
                                    const Series& weights) const
{
    simd::packet_kernels().summed_powers(sums, matrix, floats(weights.data()), size(),
                                         floats(d_twiddles.data()), scratch().data());
}

Scratch ColumnTransform::swept_powers(simd::PlanarMatrix products, simd::PlanarMatrix weights,
                                      simd::PlanarMatrix turns) const
{
    Scratch results(weights.stride * size());
    simd::packet_kernels().swept_powers(results.data(), products, weights, turns, size(),
                                        floats(d_twiddles.data()), scratch().data());
    return results;
}

} // namespace gr::mucss
