// SPDX-License-Identifier: GPL-3.0-or-later
// Max-log BCJR, with a state in each lane. See simd::PacketKernels for the contracts.
#pragma once

#include "vector.h"
#include <gnuradio/mucss/packet/maths/kernels.h>

namespace
{

constexpr Index states = gr::mucss::simd::trellis_states, butterflies = states / 2;
constexpr float impossible = -1e9f;

/// Two states, s and s + 32, and the two that follow them both, 2s and 2s + 1.
struct Butterflies {
    Floats branch;    ///< the score of the step from s to 2s
    Floats even, odd; ///< the backward metrics of 2s and 2s + 1
};

inline Butterflies butterflies_at(Index s, const float* next, const float* llrs, const float* signs)
{
    const Floats low = load(next + 2 * s), high = load(next + 2 * s + lanes);
    return {0.5f * llrs[0] * load(signs + s) + 0.5f * llrs[1] * load(signs + butterflies + s),
            pick(low, high, [](int i) { return 2 * i; }),
            pick(low, high, [](int i) { return 2 * i + 1; })};
}

void trellis_backward(float* metrics, const float* llrs, const float* signs, Index steps)
{
    for (Index s = 0; s < states; ++s)
        metrics[steps * states + s] = s ? impossible : 0;
    for (Index t = steps - 1; t >= 0; --t) {
        float* here = metrics + t * states;
#pragma GCC unroll 8
        for (Index s = 0; s < butterflies; s += lanes) {
            const auto [branch, even, odd] = butterflies_at(s, here + states, llrs + 2 * t, signs);
            store(here + s, larger(even + branch, odd - branch));
            store(here + butterflies + s, larger(even - branch, odd + branch));
        }
    }
}

void trellis_posteriors(float* posteriors, const float* metrics, const float* llrs,
                        const float* signs, Index steps)
{
    alignas(64) float forward[2][states];
    for (Index s = 0; s < states; ++s)
        forward[0][s] = s ? impossible : 0;
    for (Index t = 0; t < steps; ++t) {
        const float* before = forward[t % 2];
        float* after = forward[1 - t % 2];
        const Floats none = Floats{} + 2 * impossible;
        Floats ones[2] = {none, none}, zeros[2] = {none, none};
#pragma GCC unroll 8
        for (Index s = 0; s < butterflies; s += lanes) {
            const auto [branch, even, odd] =
                butterflies_at(s, metrics + (t + 1) * states, llrs + 2 * t, signs);
            const Floats low = load(before + s), high = load(before + butterflies + s);
            const Floats straight = larger(low + even, high + odd) + branch;
            const Floats crossed = larger(low + odd, high + even) - branch;
#pragma GCC unroll 2
            for (int bit = 0; bit < 2; ++bit) {
                const auto is_one = load(signs + bit * butterflies + s) > 0;
                ones[bit] = larger(ones[bit], is_one ? straight : crossed);
                zeros[bit] = larger(zeros[bit], is_one ? crossed : straight);
            }
            const Floats to_even = larger(low + branch, high - branch);
            const Floats to_odd = larger(low - branch, high + branch);
            const auto zip = [](int i) { return i / 2 + i % 2 * int(lanes); };
            store(after + 2 * s, pick(to_even, to_odd, zip));
            store(after + 2 * s + lanes,
                  pick(to_even, to_odd, [&](int i) { return zip(i) + int(lanes) / 2; }));
        }
        const Floats4 best = largest_of_each(ones[0], zeros[0], ones[1], zeros[1]);
        posteriors[2 * t] = best[0] - best[1];
        posteriors[2 * t + 1] = best[2] - best[3];
    }
}

} // namespace
