// SPDX-License-Identifier: GPL-3.0-or-later
// Vector kernels on complex signals. See simd::Kernels for their contracts.
#pragma once

#include "vector.h"
#include <gnuradio/mucss/simd.h>

namespace
{

bool copy_finite(float* out, const float* in, Index length)
{
    // Below this, sums of squares over the longest symbol still fit a float.
    constexpr std::int32_t bits_of_1e15 = 0x58635fa9;
    Ints any_bad{};
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        const Ints bits = (Ints)access.get(in + i);
        Ints bad = (bits_of_1e15 - (bits & 0x7fffffff)) >> 31;
        bad |= (Ints)swap_parts((Floats)bad);
        any_bad |= bad;
        access.put(out + i, (Floats)(bits & ~bad));
    });
    std::int32_t found = 0;
    for (Index lane = 0; lane < lanes; ++lane)
        found |= any_bad[lane];
    return found != 0;
}

void add_scaled(float* out, const float* in, float gain_re, float gain_im, Index length)
{
    const Floats cross_gain = alternate(-gain_im, gain_im);
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        const Floats x = access.get(in + i);
        Floats y = access.get(out + i);
        y += x * gain_re;
        y += swap_parts(x) * cross_gain;
        access.put(out + i, y);
    });
}

void filter(float* out, const float* in, const float* taps, Index num_taps, Index length)
{
    constexpr Index unroll = 4; // hides the latency of the multiply-add
    Index i = 0;
    for (; i + unroll * lanes <= 2 * length; i += unroll * lanes) {
        Floats sums[unroll] = {};
        for (Index tap = 0; tap < num_taps; ++tap)
            for (Index k = 0; k < unroll; ++k)
                sums[k] += load(in + i + k * lanes + 2 * tap) * taps[tap];
        for (Index k = 0; k < unroll; ++k)
            store(out + i + k * lanes, sums[k]);
    }
    for_each_vector(i, 2 * length, [&](Index at, auto access) {
        Floats total{};
        for (Index tap = 0; tap < num_taps; ++tap)
            total += access.get(in + at + 2 * tap) * taps[tap];
        access.put(out + at, total);
    });
}

template <int group>
inline void correlate_group(float* out, const float* in, const float* pulse, Index length,
                            Index stride)
{
    Floats direct[group] = {}, crossed[group] = {};
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        const Floats p = access.get(pulse + i), swapped = swap_parts(p);
        for (int n = 0; n < group; ++n) {
            const Floats x = access.get(in + 2 * n * stride + i);
            direct[n] += x * p;
            crossed[n] += x * swapped;
        }
    });
    for (int n = 0; n < group; ++n) {
        const Floats4 cross = fold(crossed[n]);
        out[2 * n] = sum(direct[n]);
        out[2 * n + 1] = (cross[1] + cross[3]) - (cross[0] + cross[2]);
    }
}

void correlate(float* out, const float* in, const float* pulse, Index length, Index stride,
               Index count)
{
    Index n = 0;
    for (; n + 4 <= count; n += 4)
        correlate_group<4>(out + 2 * n, in + 2 * n * stride, pulse, length, stride);
    for (; n < count; ++n)
        correlate_group<1>(out + 2 * n, in + 2 * n * stride, pulse, length, stride);
}

void add_faded(float* out, const float* in, const float* knots, const float* weights, Index spacing,
               Index offset, Index length)
{
    using gr::mucss::simd::knot_count;
    const Floats signs = alternate(-1, 1);
    for (; length > 0; knots += 2, offset = 0) {
        const Index count = spacing - offset < length ? spacing - offset : length;
        Floats knot_pairs[knot_count];
        for (int k = 0; k < knot_count; ++k)
            knot_pairs[k] = (Floats)(Pairs{} + load<std::uint64_t>(knots + 2 * k));
        for_each_vector(0, 2 * count, [&](Index i, auto access) {
            Floats gain{};
            for (int k = 0; k < knot_count; ++k)
                gain += knot_pairs[k] * access.get(weights + 2 * (k * spacing + offset) + i);
            const Floats x = access.get(in + i);
            Floats y = access.get(out + i);
            y += x * first_parts(gain);
            y += swap_parts(x) * (first_parts(swap_parts(gain)) * signs);
            access.put(out + i, y);
        });
        in += 2 * count;
        out += 2 * count;
        length -= count;
    }
}

} // namespace
