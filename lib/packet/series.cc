// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/kernels.h>
#include <gnuradio/mucss/packet/series.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

Series ramp(Index count, double rate, Sample start)
{
    // Doubling: each step turns all that is there, so rounding errors grow only with log(count).
    Series series(count);
    if (count)
        series[0] = start;
    std::complex<double> turn = std::polar(1.0, two_pi * (rate - std::round(rate)));
    for (Index done = 1; done < count; done *= 2, turn *= turn)
        simd::kernels().add_scaled(floats(series.data() + done), floats(series.data()),
                                   float(turn.real()), float(turn.imag()),
                                   std::min(done, count - done));
    return series;
}

Series product(const Series& a, const Series& b)
{
    Series result(a.size());
    simd::packet_kernels().multiply(floats(result.data()), floats(a.data()), floats(b.data()),
                                    a.size());
    return result;
}

Series conjugate(Series series)
{
    for (Sample& value : series)
        value = std::conj(value);
    return series;
}

Sample inner(const Sample* a, const Sample* b, Index count)
{
    Sample result;
    simd::kernels().correlate(floats(&result), floats(a), floats(b), count, 0, 1);
    return result;
}

Reals periodogram(const Series& series, double step, Index reach)
{
    // Slow turns hardly change a sum of a few neighbours, so those are added first.
    const Index length = Index(series.size()), count = 2 * reach + 1;
    const Index group = Index(std::clamp(0.2 / (step * reach + 1e-9), 1.0, 16.0));
    const Series turns = ramp(count, -step * group, phasor(step * group * reach));
    Reals turn_re(count), turn_im(count), re(count), im(count);
    for (Index k = 0; k < count; ++k) {
        turn_re[k] = turns[k].real();
        turn_im[k] = turns[k].imag();
    }
    for (Index begin = (length - 1) / group * group; begin >= 0; begin -= group) { // Horner's rule
        Sample sum;
        for (Index n = begin; n < std::min(begin + group, length); ++n)
            sum += series[n];
        for (Index k = 0; k < count; ++k) {
            const float old_re = re[k], old_im = im[k];
            re[k] = old_re * turn_re[k] - old_im * turn_im[k] + sum.real();
            im[k] = old_re * turn_im[k] + old_im * turn_re[k] + sum.imag();
        }
    }
    for (Index k = 0; k < count; ++k)
        re[k] = re[k] * re[k] + im[k] * im[k];
    return re;
}

Peak find_peak(const float* values, Index count, Index stride)
{
    Index best = count / 2;
    for (Index k = 0; k < count; ++k)
        best = values[k * stride] > values[best * stride] ? k : best;
    const float at = values[best * stride];
    if (best == 0 || best == count - 1)
        return {double(best), at};
    const float before = values[(best - 1) * stride], after = values[(best + 1) * stride];
    const float curvature = 2 * at - before - after;
    const float offset = curvature > 0 ? (after - before) / (2 * curvature) : 0;
    return {best + double(offset), at + offset * (after - before) / 4};
}

double turn_rate(const Series& series, double max_rate)
{
    const double step = 0.25 / series.size();
    const Index reach = Index(std::ceil(max_rate / step));
    const Reals powers = periodogram(series, step, reach);
    return (find_peak(powers.data(), powers.size()).position - reach) * step;
}

namespace
{

typedef float Four __attribute__((vector_size(16)));

// What a window keeps from one symbol to the next. The last is the steady channel's.
constexpr int num_windows = 8;
constexpr float memories[num_windows] = {0.25f, 0.55f, 0.75f, 0.875f, 0.94f, 0.975f, 0.992f, 1};
// In nats: what another window must gain on the steady one, as it can win by chance.
constexpr double unsteady_penalty = 3, unexpected_penalty = 12;

/// Running sums under four of the windows.
struct Sums {
    Four re, im, weight;

    void add(Four memory, Sample look, float look_weight)
    {
        constexpr float tiny = 1e-20f; // or long gaps would decay into slow subnormal numbers
        re = re * memory + (look.real() + tiny);
        im = im * memory + (look.imag() + tiny);
        weight = weight * memory + (look_weight + tiny);
    }
};

} // namespace

Smoothed smooth(const Looks& looks, float mean_power)
{
    constexpr int groups = num_windows / 4;
    const Index count = Index(looks.sums.size());
    Four memory[groups];
    std::copy_n(memories, num_windows, reinterpret_cast<float*>(memory));

    static thread_local std::vector<Sums> scratch;
    scratch.resize(std::max<std::size_t>(scratch.size(), count * groups));
    Sums* const others = scratch.data();
    Sums before[groups] = {}, after[groups] = {};
    for (Index n = 0; n < count; ++n) {
        for (int g = 0; g < groups; ++g) {
            others[n * groups + g] = before[g];
            before[g].add(memory[g], looks.sums[n], looks.weights[n]);
        }
    }
    // Costs are taken from the steady window's, as they would otherwise swamp their differences.
    Four costs[groups] = {};
    double steady_cost = 0;
    const float prior_weight = 1 / mean_power;
    for (Index n = count - 1; n >= 0; --n) {
        const Sample look = looks.sums[n];
        const float weight = looks.weights[n];
        Four cost[groups];
        for (int g = 0; g < groups; ++g) {
            Sums& gain = others[n * groups + g];
            const Four scale = 1 / (gain.weight + after[g].weight + prior_weight);
            const Four re = (gain.re + after[g].re) * scale, im = (gain.im + after[g].im) * scale;
            gain.re = re;
            gain.im = im;
            cost[g] = re * (weight * re - 2 * look.real()) + im * (weight * im - 2 * look.imag());
            after[g].add(memory[g], look, weight);
        }
        if (n < looks.unjudged)
            continue;
        const float steady = cost[groups - 1][3];
        steady_cost += steady;
        for (int g = 0; g < groups; ++g)
            costs[g] += cost[g] - steady;
    }

    int best = num_windows - 1;
    const double penalty = looks.expect_steady ? unexpected_penalty : unsteady_penalty;
    double least = 0;
    for (int window = 0; window < num_windows - 1; ++window) {
        if (const double cost = costs[window / 4][window % 4] + penalty; cost < least) {
            least = cost;
            best = window;
        }
    }
    Smoothed result{Series(count), steady_cost + least, best == num_windows - 1};
    for (Index n = 0; n < count; ++n) {
        const Sums& gain = others[n * groups + best / 4];
        result.gains[n] = {gain.re[best % 4], gain.im[best % 4]};
    }
    return result;
}

} // namespace gr::mucss
