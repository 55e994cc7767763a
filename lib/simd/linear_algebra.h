// SPDX-License-Identifier: GPL-3.0-or-later
// Vector kernels on real arrays. See simd::Kernels for their contracts.
#pragma once

#include "vector.h"

namespace
{

template <int vectors, class Access>
inline void subtract_rows_within(float* out, const float* rows, Index stride,
                                 const float* coefficients, Index num_rows, Access access)
{
    // Even and odd rows have sums of their own, to hide the latency of the multiply-add.
    Floats even[vectors] = {}, odd[vectors] = {};
    Index row = 0;
    for (; row + 2 <= num_rows; row += 2, rows += 2 * stride) {
        for (int v = 0; v < vectors; ++v) {
            even[v] += access.get(rows + v * lanes) * coefficients[row];
            odd[v] += access.get(rows + stride + v * lanes) * coefficients[row + 1];
        }
    }
    for (int v = 0; v < vectors; ++v) {
        if (row < num_rows)
            even[v] += access.get(rows + v * lanes) * coefficients[row];
        access.put(out + v * lanes, access.get(out + v * lanes) - (even[v] + odd[v]));
    }
}

void subtract_rows(float* out, const float* rows, Index stride, const float* coefficients,
                   Index num_rows, Index length)
{
    Index i = 0;
    for (; i + 4 * lanes <= length; i += 4 * lanes)
        subtract_rows_within<4>(out + i, rows + i, stride, coefficients, num_rows, Whole{});
    for_each_vector(i, length, [&](Index at, auto access) {
        subtract_rows_within<1>(out + at, rows + at, stride, coefficients, num_rows, access);
    });
}

float dot(const float* a, const float* b, Index length)
{
    // Several sums at once hide the latency of the multiply-add.
    constexpr int ways = 4;
    Floats sums[ways] = {};
    Index i = 0;
    for (; i + ways * lanes <= length; i += ways * lanes)
#pragma GCC unroll 4
        for (int way = 0; way < ways; ++way)
            sums[way] += load(a + i + way * lanes) * load(b + i + way * lanes);
    for_each_vector(i, length, [&](Index at, auto access) {
        sums[0] += access.get(a + at) * access.get(b + at);
    });
    return sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

} // namespace
