// SPDX-License-Identifier: GPL-3.0-or-later
// Box-Muller normal variates. Unlike the ziggurat it never branches, so it vectorises.
#pragma once

#include "vector.h"
#include <gnuradio/mucss/simd.h>

namespace
{

inline Words rotate_left(Words x, int bits) { return (x << bits) | (x >> (32 - bits)); }

/// One step of Blackman and Vigna's xoshiro128++.
inline Words next_random(Words (&s)[4])
{
    const Words result = rotate_left(s[0] + s[3], 7) + s[0];
    const Words shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate_left(s[3], 11);
    return result;
}

inline Floats to_floats(Ints integers) { return __builtin_convertvector(integers, Floats); }

/// ln(x) for normal x > 0: the exponent, plus the atanh series of a mantissa near 1.
inline Floats logarithm(Floats x)
{
    constexpr std::int32_t bits_of_sqrt_half = 0x3f3504f3;
    const Ints exponent = ((Ints)x - bits_of_sqrt_half) >> 23;
    const Floats mantissa = (Floats)((Words)x - ((Words)exponent << 23));
    const Floats z = (mantissa - 1.0f) / (mantissa + 1.0f), zz = z * z;
    const Floats series = (((zz * (2.f / 9) + 2.f / 7) * zz + 2.f / 5) * zz + 2.f / 3) * zz + 2.f;
    return to_floats(exponent) * 0.69314718f + z * series;
}

inline Floats square_root(Floats x)
{
    Floats root{};
    for (Index lane = 0; lane < lanes; ++lane)
        root[lane] = __builtin_sqrtf(x[lane]);
    return root;
}

/// Taylor series, good to 1e-7 for |angle| <= pi / 2.
inline void sine_and_cosine(Floats angle, Floats& sine, Floats& cosine)
{
    const Floats a = angle * angle;
    sine = a * (-1.f / 39916800) + 1.f / 362880;
    sine = ((((sine * a - 1.f / 5040) * a + 1.f / 120) * a - 1.f / 6) * a + 1.f) * angle;
    cosine = a * (1.f / 479001600) - 1.f / 3628800;
    cosine = ((((cosine * a + 1.f / 40320) * a - 1.f / 720) * a + 1.f / 24) * a - 0.5f) * a + 1.f;
}

void gaussian(float* out, gr::mucss::simd::NoiseState* state, Index rounds)
{
    using gr::mucss::simd::noise_lanes;
    for (Index first_lane = 0; first_lane < noise_lanes; first_lane += lanes) {
        Words words[4];
        for (int w = 0; w < 4; ++w)
            words[w] = load<Words>(state->words[w] + first_lane);
        for (Index round = 0; round < rounds; ++round) {
            const Floats uniform = (to_floats((Ints)(next_random(words) >> 1)) + 0.5f) * 0x1p-31f;
            const Floats radius = square_root(logarithm(uniform) * -2.0f);
            // The angle covers half the circle, and its lowest bit picks the half.
            const Words angle_bits = next_random(words);
            Floats sine, cosine;
            sine_and_cosine(to_floats((Ints)angle_bits) * (3.14159265f * 0x1p-32f), sine, cosine);
            float* pair = out + 2 * noise_lanes * round + first_lane;
            store(pair, (Words)(radius * cosine) ^ (angle_bits << 31));
            store(pair + noise_lanes, radius * sine);
        }
        for (int w = 0; w < 4; ++w)
            store(state->words[w] + first_lane, words[w]);
    }
}

} // namespace
