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

/// Decimation in frequency, two stages at a time. The result is in bit-reversed order.
inline void transform(Complexes* x, Index size, const float* twiddles)
{
    Index span = size;
    for (; span >= 4; span /= 4) {
        const Index quarter = span / 4, step = 2 * size / span;
        for (Index start = 0; start < size; start += span) {
            for (Index k = 0; k < quarter; ++k) {
                Complexes* at = x + start + k;
                const Complexes a = at[0], b = at[quarter], c = at[2 * quarter];
                const Complexes d = at[3 * quarter], turned = (b - d).times_minus_j();
                at[0] = (a + c) + (b + d);
                at[quarter] = ((a + c) - (b + d)).times(twiddles + 2 * k * step);
                at[2 * quarter] = ((a - c) + turned).times(twiddles + k * step);
                at[3 * quarter] = ((a - c) - turned).times(twiddles + 3 * k * step);
            }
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
    for (Index k = 0; k < size; ++k)
        x[k] = {Floats{} + values[2 * k], Floats{} + values[2 * k + 1]};
    transform(x, size, twiddles);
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
        for (Index row = 0; row < in.rows; ++row) {
            const Index at = row * in.columns + column;
            x[row] =
                Complexes{load(in.real + at), load(in.imaginary + at)}.times(weights + 2 * row);
        }
        for (Index row = in.rows; row < size; ++row)
            x[row] = Complexes{};
        transform(x, size, twiddles);
        for (Index k = 0, reversed = 0; k < size; reversed = next_reversed(reversed, k++, size)) {
            store(powers + k * in.columns + column, x[reversed].power());
        }
    }
    for (Index k = 0; k < size; ++k) {
        Floats total{};
        for (Index column = 0; column < in.columns; column += lanes)
            total += load(powers + k * in.columns + column);
        sums[k] = sum(total);
    }
}

} // namespace
