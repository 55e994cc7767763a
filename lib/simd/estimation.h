// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of channel estimation. See simd::PacketKernels for the contracts.
#pragma once

#include "fourier.h"
#include <gnuradio/mucss/packet/maths/kernels.h>

namespace
{

using gr::mucss::simd::num_windows, gr::mucss::simd::WindowCosts, gr::mucss::simd::WindowGains;

inline Floats lane_totals(const float* in, Index length)
{
    Floats totals{};
    for_each_vector(0, length, [&](Index i, auto access) { totals += access.get(in + i); });
    return totals;
}

float total(const float* in, Index length) { return sum(lane_totals(in, length)); }

template <int width>
void sum_groups_of(float* out, const float* in, Index length, Index group)
{
    constexpr int at_once = lanes / width;
    for (; length >= at_once * group; length -= at_once * group, out += at_once * width) {
        Floats totals[at_once];
#pragma GCC unroll 16
        for (int n = 0; n < at_once; ++n, in += group)
            totals[n] = lane_totals(in, group);
        sum_each<at_once, width>(out, totals);
    }
    for (; length > 0; length -= group, in += group, out += width)
        sum_each<1, width>(out, {lane_totals(in, length < group ? length : group)});
}

void sum_groups(float* out, const float* in, Index length, Index group, int width)
{
    (width == 1 ? sum_groups_of<1> : sum_groups_of<2>)(out, in, length, group);
}

/// Horner's rule. Each step waits for the last, so several vectors of points go at once.
template <int vectors>
void evaluate_at(float* powers, const float* coefficients, Index count, const float* points)
{
    Complexes at[vectors], totals[vectors] = {};
    for (int v = 0; v < vectors; ++v) {
        const Floats low = load(points + 2 * v * lanes), high = load(points + (2 * v + 1) * lanes);
        at[v] = {pick(low, high, [](int i) { return 2 * i; }),
                 pick(low, high, [](int i) { return 2 * i + 1; })};
    }
    for (Index n = count - 1; n >= 0; --n) {
        const Complexes term{broadcast(coefficients[2 * n]), broadcast(coefficients[2 * n + 1])};
#pragma GCC unroll 3
        for (int v = 0; v < vectors; ++v)
            totals[v] = term.plus_product(totals[v], at[v]);
    }
    for (int v = 0; v < vectors; ++v)
        store(powers + v * lanes, totals[v].power());
}

void polynomial_powers(float* powers, const float* coefficients, Index num_coefficients,
                       const float* points, Index num_points)
{
    static constexpr decltype(&evaluate_at<1>) by_vectors[] = {evaluate_at<1>, evaluate_at<2>,
                                                               evaluate_at<3>};
    for (Index k = 0; k < num_points; k += 3 * lanes) {
        const Index left = (num_points - k) / lanes;
        by_vectors[left < 3 ? left - 1 : 2](powers + k, coefficients, num_coefficients,
                                            points + 2 * k);
    }
}

/// A lane for each of some windows.
typedef float Windows __attribute__((vector_size(lanes < num_windows ? 16 : 32)));
constexpr int windows_at_once = sizeof(Windows) / sizeof(float);

/// Of the looks on one side of a symbol.
struct RunningSums {
    // Long gaps would otherwise decay into subnormal numbers, which are slow.
    static constexpr float tiny = 1e-20f;

    Windows re, im, weight;

    void add(Windows memory, const float* look, float look_weight)
    {
        re = re * memory + look[0];
        im = im * memory + look[1];
        weight = weight * memory + look_weight;
    }
    void top_up()
    {
        re += tiny;
        im += tiny;
        weight += tiny;
    }
};

WindowCosts smooth(WindowGains* gains, const float* sums, const float* weights, Index count,
                   Index unjudged, const float* memories, float prior_weight)
{
    constexpr int groups = num_windows / windows_at_once;
    constexpr Index top_up_period = 16; // in which no window forgets more than a factor of 1e10
    RunningSums before[groups] = {}, after[groups] = {};
    Windows kept[groups], costs[groups] = {};
    for (int g = 0; g < groups; ++g)
        kept[g] = load<Windows>(memories + g * windows_at_once);

    for (Index begin = 0; begin < count; begin += top_up_period) {
        for (int g = 0; g < groups; ++g)
            before[g].top_up();
        const Index end = begin + top_up_period < count ? begin + top_up_period : count;
        for (Index n = begin; n < end; ++n) {
            for (int g = 0; g < groups; ++g) {
                store(gains[n].real + g * windows_at_once, before[g].re);
                store(gains[n].imaginary + g * windows_at_once, before[g].im);
                store(gains[n].weight + g * windows_at_once, before[g].weight + prior_weight);
                before[g].add(kept[g], sums + 2 * n, weights[n]);
            }
        }
    }

    WindowCosts result{};
    for (Index end = count, begin; end > 0; end = begin) {
        begin = end > top_up_period ? end - top_up_period : 0;
        begin = begin < unjudged && unjudged < end ? unjudged : begin;
        Windows squares[groups] = {}, products[groups] = {};
        for (int g = 0; g < groups; ++g)
            after[g].top_up();
        for (Index n = end - 1; n >= begin; --n) {
            for (int g = 0; g < groups; ++g) {
                const int at = g * windows_at_once;
                const Windows scale = 1 / (load<Windows>(gains[n].weight + at) + after[g].weight);
                const Windows re = (load<Windows>(gains[n].real + at) + after[g].re) * scale;
                const Windows im = (load<Windows>(gains[n].imaginary + at) + after[g].im) * scale;
                squares[g] += (re * re + im * im) * weights[n];
                products[g] += re * sums[2 * n] + im * sums[2 * n + 1];
                after[g].add(kept[g], sums + 2 * n, weights[n]);
                store(gains[n].real + at, re);
                store(gains[n].imaginary + at, im);
            }
        }
        if (begin < unjudged)
            continue;
        const float last = (squares[groups - 1] - 2 * products[groups - 1])[windows_at_once - 1];
        result.last += last;
        for (int g = 0; g < groups; ++g)
            costs[g] += squares[g] - 2 * products[g] - last;
    }
    __builtin_memcpy(result.beyond_last, costs, sizeof costs);
    return result;
}

} // namespace
