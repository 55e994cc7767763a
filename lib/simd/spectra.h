// SPDX-License-Identifier: GPL-3.0-or-later
// Many short Fourier transforms side by side. See simd::PacketKernels for the contracts.
#pragma once

#include "fourier.h"
#include <gnuradio/mucss/packet/maths/kernels.h>

namespace
{

using gr::mucss::simd::PlanarMatrix, gr::mucss::simd::RowPlan;

inline Complexes load_at(PlanarMatrix matrix, Index row, Index column)
{
    const Index at = row * matrix.stride + column;
    return {load(matrix.real + at), load(matrix.imaginary + at)};
}

/// Of a vector of columns, with a weight for each row, and padded with zeros.
template <class Output>
inline void transform_columns(PlanarMatrix in, Index column, const float* weights, Index size,
                              const float* twiddles, float* scratch, Output output)
{
    const auto input = [=](Index row) {
        return row < in.rows ? load_at(in, row, column).times(weights + 2 * row) : Complexes{};
    };
    transform(size, twiddles, reinterpret_cast<Complexes*>(scratch), input, output);
}

void column_powers(float* powers, PlanarMatrix in, const float* weights, Index size,
                   const float* twiddles, float* scratch)
{
    for (Index column = 0; column < in.columns; column += lanes)
        transform_columns(in, column, weights, size, twiddles, scratch,
                          [out = powers + column, stride = in.stride](Index k, Complexes value) {
                              store(out + k * stride, value.power());
                          });
}

void summed_powers(float* sums, PlanarMatrix in, const float* weights, Index size,
                   const float* twiddles, float* scratch)
{
    Floats* totals = reinterpret_cast<Floats*>(scratch) + 2 * size;
    __builtin_memset(totals, 0, size * sizeof *totals);
    for (Index column = 0; column < in.columns; column += lanes)
        transform_columns(in, column, weights, size, twiddles, scratch,
                          [=](Index k, Complexes value) { totals[k] += value.power(); });
    for (Index k = 0; k < size; k += lanes)
        sum_each<lanes>(sums + k, *reinterpret_cast<const Floats(*)[lanes]>(totals + k));
}

/// A stage of decimation in time, for any radix. It makes `count` values, from `first` on, of the
/// transform that joins `radix` shorter ones, which have `size` values and lie `spacing` apart.
inline void join(Complexes* out, const Complexes* parts, Index radix, Index size, Index spacing,
                 Index first, Index count, const RowPlan& plan)
{
    const Index length = plan.length, step = length / (radix * size);
    const auto wrap = [](Index value, Index period) {
        return value < period ? value : value - period;
    };
    for (Index n = 0, k = first % size, turn = first * step; n < count; ++n) {
        Complexes total = parts[k];
        for (Index j = 1, twiddle = turn; j < radix; ++j, twiddle = wrap(twiddle + turn, length))
            total = total.plus_product(parts[j * spacing + k], plan.twiddles + 2 * twiddle);
        out[n] = total;
        k = wrap(k + 1, size);
        turn = wrap(turn + step, length);
    }
}

/// Gives each of up to a vector's worth of rows a lane.
inline void gather_rows(Complexes* out, const float* in, Index stride, Index rows, Index length)
{
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        Floats block[lanes];
#pragma GCC unroll 16
        for (Index row = 0; row < lanes; ++row)
            block[row] = row < rows ? access.get(in + 2 * row * stride + i) : Floats{};
        store_transposed(reinterpret_cast<float*>(out) + i * lanes, lanes, block);
    });
}

void row_spectra(float* real, float* imaginary, Index out_stride, const float* in, Index stride,
                 Index rows, const RowPlan& plan, float* scratch)
{
    const Index length = plan.length, room = length + plan.num_bins + lanes;
    Complexes* const buffers = reinterpret_cast<Complexes*>(scratch);
    for (Index row = 0; row < rows; row += lanes) {
        Complexes *from = buffers, *to = buffers + room;
        gather_rows(to, in + 2 * row * stride, stride, rows - row, length);

        // Transform q is of every count-th sample from q on. Each stage joins some of them.
        Index size = plan.power_of_two, count = length / size;
        for (Index q = 0; q < count; ++q) {
            const auto input = [=, window = plan.window](Index n) {
                return to[q + count * n] * window[q + count * n];
            };
            if (size == 1)
                from[q] = input(0);
            else
                transform(size, plan.short_twiddles, buffers + 2 * room, input,
                          [out = from + q * size](Index k, Complexes value) { out[k] = value; });
        }
        for (Index stage = 0; stage + 1 < plan.num_radices; ++stage) {
            const Index radix = plan.radices[stage];
            count /= radix;
            for (Index q = 0; q < count; ++q)
                join(to + q * size * radix, from + q * size, radix, size, count * size, 0,
                     size * radix, plan);
            size *= radix;
            Complexes* const joined = to;
            to = from;
            from = joined;
        }
        join(to, from, count, size, size, plan.first_bin, plan.num_bins, plan);
        __builtin_memset(to + plan.num_bins, 0, lanes * sizeof *to);

        for (Index bin = 0; bin < plan.num_bins; bin += lanes) {
            Floats block[lanes];
#pragma GCC unroll 16
            for (Index i = 0; i < lanes; ++i)
                block[i] = to[bin + i].re;
            store_transposed(real + row * out_stride + bin, out_stride, block);
#pragma GCC unroll 16
            for (Index i = 0; i < lanes; ++i)
                block[i] = to[bin + i].im;
            store_transposed(imaginary + row * out_stride + bin, out_stride, block);
        }
    }
}

} // namespace
