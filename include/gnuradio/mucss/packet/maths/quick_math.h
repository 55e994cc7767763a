// SPDX-License-Identifier: GPL-3.0-or-later
// Unlike those of <cmath>, these let a compiler vectorise the loop that calls them.
#pragma once

#include <cstdint>
#include <cstring>

namespace gr::mucss
{

/// Within 0.02%, for x from -25 to 80. Beyond those it gives their values.
inline float quick_exp(float x)
{
    const float exponent = (x > -25 ? x < 80 ? x : 80 : -25) * 1.44269504f + 127;
    const std::int32_t whole = std::int32_t(exponent), bits = whole << 23;
    const float rest = exponent - float(whole);
    float scale;
    std::memcpy(&scale, &bits, sizeof scale);
    return scale * (1 + rest * (0.695502f + rest * (0.226270f + rest * 0.078024f)));
}

/// Within 2e-5, for a positive normal number.
inline float quick_log(float x)
{
    // x is a power of two times a rest from 1/√2 to √2, whose logarithm is 2 artanh(z).
    std::int32_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    constexpr std::int32_t bits_of_root_half = 0x3f3504f3, unit = 1 << 23;
    const std::int32_t exponent = (bits - bits_of_root_half) >> 23;
    bits -= exponent * unit;
    float rest;
    std::memcpy(&rest, &bits, sizeof rest);
    const float z = (rest - 1) / (rest + 1);
    return 0.69314718f * float(exponent) + z * (2 + z * z * (2 / 3.0f + z * z * 0.4f));
}

} // namespace gr::mucss
