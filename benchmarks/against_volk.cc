// SPDX-License-Identifier: GPL-3.0-or-later
// Times each vector kernel against VOLK's for the same job, for docs/speed.md.
//
// Run volk_profile first, so that VOLK knows its fastest implementations.
// The exit status is 1 if any two results differ.
#include "timing.h"
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/simd.h>
#include <gnuradio/mucss/types.h>

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>

namespace
{

using namespace gr::mucss;
using Samples = AlignedVector<Sample>;

constexpr int length = 1024; // complex samples: every array stays in the first-level cache
Samples out(length);
bool all_agree = true;

Samples random_samples(Index count)
{
    static std::mt19937 random(1);
    std::normal_distribution<float> normal;
    Samples samples(count);
    std::generate_n(floats(samples.data()), 2 * count, [&] { return normal(random); });
    return samples;
}

Samples result_of(const Step& step)
{
    std::fill(out.begin(), out.end(), Sample{});
    step();
    return out;
}

/// The two take turns, and each one's best round counts. Both leave their result in `out`.
void compare(const char* job, const Step& ours, const Step& volk)
{
    const Samples expected = result_of(ours), found = result_of(volk);
    const bool agrees = std::equal(found.begin(), found.end(), expected.begin(),
                                   [](Sample a, Sample b) { return std::abs(a - b) < 1e-3; });
    all_agree &= agrees;
    double our_s = INFINITY, volk_s = INFINITY;
    for (int round = 0; round < 50; ++round) {
        our_s = std::min(our_s, seconds_of(ours, 200));
        volk_s = std::min(volk_s, seconds_of(volk, 200));
    }
    std::printf("%-28s ours %7.1f ns, VOLK's %7.1f ns: %4.1f times%s\n", job, 1e9 * our_s,
                1e9 * volk_s, volk_s / our_s, agrees ? "" : ", DISAGREE");
}

} // namespace

int main()
{
    const simd::Kernels& ours = simd::kernels();
    const simd::PacketKernels& packet = simd::packet_kernels();
    const Samples in = random_samples(4 * length), other = random_samples(length);
    const float *x = floats(in.data()), *y = floats(other.data());
    float* const result = floats(out.data());
    std::printf("With %s kernels, and VOLK's %s\n", ours.name, volk_get_machine());

    constexpr int symbol = 400, rows = 8;
    compare(
        "project, 8 rows of 400", [&] { ours.project(result, x, &y, 1, symbol, symbol, rows); },
        [&] {
            for (int row = 0; row < rows; ++row)
                volk_32f_x2_dot_prod_32f(result + row, x + 2 * row * symbol, y, 2 * symbol);
        });
    compare(
        "correlate, 8 rows of 400", [&] { ours.correlate(result, x, y, symbol, symbol, rows); },
        [&] {
            for (int row = 0; row < rows; ++row)
                volk_32fc_x2_conjugate_dot_prod_32fc(&out[row], &in[row * symbol], &other[0],
                                                     symbol);
        });
    compare(
        "inner_product, 400", [&] { ours.inner_product(result, x, y, symbol); },
        [&] { volk_32fc_x2_conjugate_dot_prod_32fc(&out[0], &in[0], &other[0], symbol); });
    for (const auto& [job, count] : {std::pair{"dot, 128", 128}, {"dot, 2048", 2 * length}})
        compare(
            job, [&, n = count] { *result = ours.dot(x, y, n); },
            [&, n = count] { volk_32f_x2_dot_prod_32f(result, x, y, n); });

    constexpr int taps = 32;
    compare(
        "filter, 32 taps", [&] { ours.filter(result, x, y, taps, length); },
        [&] {
            for (int i = 0; i < length; ++i)
                volk_32fc_32f_dot_prod_32fc(&out[i], &in[i], y, taps);
        });

    constexpr int up = 2, down = 5; // from 2 MS/s to 800 kS/s
    Samples doubled_taps(up * taps);
    std::transform(y, y + up * taps, doubled_taps.begin(), [](float t) { return Sample(t, t); });
    compare(
        "resample, 2/5, 32 taps",
        [&] { packet.resample(result, x, floats(doubled_taps.data()), taps, up, down, 0, length); },
        [&] {
            for (int i = 0; i < length; ++i)
                volk_32fc_32f_dot_prod_32fc(&out[i], &in[i * down / up], y + i * down % up * taps,
                                            taps);
        });

    compare(
        "multiply", [&] { packet.multiply(result, x, y, length); },
        [&] { volk_32fc_x2_multiply_32fc(&out[0], &in[0], &other[0], length); });

    // VOLK's kernel conjugates the vector that it scales, so it is given the conjugate.
    const Sample gain(0.6f, 0.8f);
    Samples conjugates(length);
    std::transform(&in[0], &in[length], conjugates.begin(), [](Sample s) { return std::conj(s); });
    compare(
        "add_scaled", [&] { ours.add_scaled(result, x, gain.real(), gain.imag(), length); },
        [&] {
            volk_32fc_x2_s32fc_multiply_conjugate_add_32fc(&out[0], &out[0], &conjugates[0], gain,
                                                           length);
        });
    return all_agree ? 0 : 1;
}
