// SPDX-License-Identifier: GPL-3.0-or-later
// Many short Fourier transforms side by side. See simd::PacketKernels for the contract.
#pragma once

#include "vector.h"
#include <gnuradio/mucss/packet/kernels.h>

namespace
{

struct Complexes {
    Floats re, im;

    Complexes operator+(const Complexes& other) const { return {re + other.re, im + other.im}; }
    Complexes operator-(const Complexes& other) const { return {re - other.re, im - other.im}; }
    Complexes times(const float* by) const
    {
        return {re * by[0] - im * by[1], re * by[1] + im * by[0]};
    }
    Floats power() const { return re * re + im * im; }
    Complexes times_minus_j() const { return {im, -re}; }
};

/// Two stages of decimation in frequency, on four values `quarter` apart.
template <bool needs_twiddles>
__attribute__((always_inline)) inline void butterfly(Complexes* at, Index quarter, Complexes a,
                                                     Complexes b, Complexes c, Complexes d,
                                                     const float* twiddles, Index offset)
{
    const Complexes turned = (b - d).times_minus_j();
    const Complexes second = (a + c) - (b + d), third = (a - c) + turned, fourth = (a - c) - turned;
    at[0] = (a + c) + (b + d);
    at[quarter] = needs_twiddles ? second.times(twiddles + 2 * offset) : second;
    at[2 * quarter] = needs_twiddles ? third.times(twiddles + offset) : third;
    at[3 * quarter] = needs_twiddles ? fourth.times(twiddles + 3 * offset) : fourth;
}

/// The transform of input(0) to input(size - 1), in bit-reversed order.
template <class Input>
inline void transform(Complexes* x, Index size, const float* twiddles, Input input)
{
    for (Index k = 0, quarter = size / 4; k < quarter; ++k)
        butterfly<true>(x + k, quarter, input(k), input(k + quarter), input(k + 2 * quarter),
                        input(k + 3 * quarter), twiddles, 2 * k);
    Index span = size / 4;
    for (; span >= 4; span /= 4) {
        const Index quarter = span / 4, step = 2 * size / span;
        for (Complexes* at = x; at < x + size; at += span) {
            butterfly<false>(at, quarter, at[0], at[quarter], at[2 * quarter], at[3 * quarter],
                             twiddles, 0);
            for (Index k = 1; k < quarter; ++k)
                butterfly<true>(at + k, quarter, at[k], at[k + quarter], at[k + 2 * quarter],
                                at[k + 3 * quarter], twiddles, k * step);
        }
    }
    for (Index k = 0; span == 2 && k < size; k += 2) {
        const Complexes a = x[k], b = x[k + 1];
        x[k] = a + b;
        x[k + 1] = a - b;
    }
}

/// The bit-reversed form of k + 1, from that of k. Counting up flips the trailing ones and the next
/// bit; this does so from the top.
inline Index next_reversed(Index reversed, Index k, Index size)
{
    return reversed ^ (size - (size >> (__builtin_ctzll(k + 1) + 1)));
}

void spectrum(float* values, Index size, const float* twiddles, float* scratch)
{
    Complexes* x = reinterpret_cast<Complexes*>(scratch);
    transform(x, size, twiddles, [&](Index k) {
        return Complexes{Floats{} + values[2 * k], Floats{} + values[2 * k + 1]};
    });
    for (Index k = 0, reversed = 0; k < size; reversed = next_reversed(reversed, k++, size)) {
        values[2 * k] = x[reversed].re[0];
        values[2 * k + 1] = x[reversed].im[0];
    }
}

void column_powers(float* powers, float* sums, gr::mucss::simd::PlanarMatrix in,
                   const float* weights, Index size, const float* twiddles, float* scratch)
{
    Complexes* x = reinterpret_cast<Complexes*>(scratch);
    for (Index column = 0; column < in.columns; column += lanes) {
        transform(x, size, twiddles, [&](Index row) {
            if (row >= in.rows)
                return Complexes{};
            const Index at = row * in.columns + column;
            return Complexes{load(in.real + at), load(in.imaginary + at)}.times(weights + 2 * row);
        });
        for (Index k = 0, reversed = 0; k < size; reversed = next_reversed(reversed, k++, size)) {
            store(powers + k * in.columns + column, x[reversed].power());
        }
    }
    for (Index k = 0; k < size; k += 4) {
        Floats totals[4] = {};
        for (Index column = 0; column < in.columns; column += lanes)
#pragma GCC unroll 4
            for (Index i = 0; i < 4; ++i)
                totals[i] += load(powers + (k + i) * in.columns + column);
        sum_each<4>(sums + k, totals);
    }
}

} // namespace
