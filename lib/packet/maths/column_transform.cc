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

ColumnTransform::ColumnTransform(Index size)
    : d_twiddles(twiddles(size)), d_scratch(4 * size * simd::column_multiple)
{
}

const float* ColumnTransform::powers(simd::PlanarMatrix matrix, const Series& weights)
{
    simd::packet_kernels().column_powers(room_for(matrix.stride), matrix, floats(weights.data()),
                                         size(), floats(d_twiddles.data()), d_scratch.data());
    return d_results.data();
}

const float* ColumnTransform::summed_powers(simd::PlanarMatrix matrix, const Series& weights)
{
    simd::packet_kernels().summed_powers(room_for(1), matrix, floats(weights.data()), size(),
                                         floats(d_twiddles.data()), d_scratch.data());
    return d_results.data();
}

const float* ColumnTransform::swept_powers(simd::PlanarMatrix products, simd::PlanarMatrix weights,
                                           simd::PlanarMatrix turns)
{
    simd::packet_kernels().swept_powers(room_for(weights.stride), products, weights, turns, size(),
                                        floats(d_twiddles.data()), d_scratch.data());
    return d_results.data();
}

void ColumnTransform::transform_one(Series& values)
{
    simd::packet_kernels().spectrum(floats(values.data()), size(), floats(d_twiddles.data()),
                                    d_scratch.data());
}

/// For so many at each frequency.
float* ColumnTransform::room_for(Index results)
{
    d_results.resize(std::max<Index>(d_results.size(), results * size()));
    return d_results.data();
}

} // namespace gr::mucss
