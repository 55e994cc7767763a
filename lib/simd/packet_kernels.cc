// SPDX-License-Identifier: GPL-3.0-or-later
// Compiled once per instruction set, which MUCSS_SIMD_PATH names.
#include "estimation.h"
#include "tones.h"
#include "trellis.h"

namespace
{

/// Whole and partial vectors fuse the same product, so they round alike.
inline Floats complex_product(Floats x, Floats y)
{
    Floats cross = swap_parts(x) * (first_parts(swap_parts(y)) * alternate(-1, 1));
    keep_in_register(cross);
    return x * first_parts(y) + cross;
}

void multiply(float* out, const float* a, const float* b, Index length)
{
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        access.put(out + i, complex_product(access.get(a + i), access.get(b + i)));
    });
}

void multiply_scaled(float* out, const float* a, const float* b, float gain_re, float gain_im,
                     Index length)
{
    const Floats gain = alternate(gain_re, gain_im);
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        access.put(out + i,
                   complex_product(complex_product(access.get(a + i), gain), access.get(b + i)));
    });
}

void add_pulses(float* out, Index stride, const float* pulse, Index length, const float* weights,
                Index count)
{
    // Zeros come at random, so they are sorted out first, without a branch.
    constexpr Index at_once = 64;
    for (Index first = 0; first < count; first += at_once) {
        Index chosen[at_once], num_chosen = 0;
        for (Index n = first; n < first + at_once && n < count; ++n) {
            chosen[num_chosen] = n;
            num_chosen += (load<std::uint64_t>(weights + 2 * n) & 0x7fffffff'7fffffff) != 0;
        }
        for (Index k = 0; k < num_chosen; ++k) {
            float* row = out + 2 * stride * chosen[k];
            const float gain = weights[2 * chosen[k]];
            const Floats cross_gain = alternate(-1, 1) * weights[2 * chosen[k] + 1];
            for_each_vector(0, 2 * length, [&](Index i, auto access) {
                Floats x = access.get(pulse + i);
                keep_in_register(x);
                access.put(row + i, access.get(row + i) + x * gain + swap_parts(x) * cross_gain);
            });
        }
    }
}

template <int vectors, class Access>
inline void combine_vectors(float* out, const float* in, Index stride, const float* weights,
                            Index count, Access access)
{
    Floats direct[vectors], crossed[vectors] = {};
    for (int v = 0; v < vectors; ++v)
        direct[v] = access.get(out + v * lanes);
    for (Index n = 0; n < count; ++n, in += 2 * stride) {
#pragma GCC unroll 5
        for (int v = 0; v < vectors; ++v) {
            Floats x = access.get(in + v * lanes);
            keep_in_register(x);
            direct[v] += x * weights[2 * n];
            crossed[v] += x * weights[2 * n + 1];
        }
    }
    for (int v = 0; v < vectors; ++v)
        access.put(out + v * lanes, direct[v] + swap_parts(crossed[v]) * alternate(-1, 1));
}

void combine_rows(float* out, const float* in, Index length, Index stride, const float* weights,
                  Index count)
{
    // Long rows are taken a few at a time, or they would push each other out of the cache.
    constexpr int at_once = 5;
    const Index rows_at_once = length > 256 ? 6 : count;
    for (Index first = 0; first < count; first += rows_at_once) {
        const Index rows = count - first < rows_at_once ? count - first : rows_at_once;
        const float *from = in + 2 * first * stride, *by = weights + 2 * first;
        Index i = 0;
        for (; i + at_once * lanes <= 2 * length; i += at_once * lanes)
            combine_vectors<at_once>(out + i, from + i, stride, by, rows, Whole{});
        for_each_vector(i, 2 * length, [&](Index at, auto access) {
            combine_vectors<1>(out + at, from + at, stride, by, rows, access);
        });
    }
}

template <int outputs>
__attribute__((always_inline)) inline void
resample_block(float* out, const float* in, const float* taps, Index num_taps,
               const Index* positions, const Index* phases)
{
    Floats totals[outputs] = {};
    for (Index i = 0; i < 2 * num_taps; i += lanes)
#pragma GCC unroll 8
        for (int n = 0; n < outputs; ++n)
            totals[n] +=
                load(in + 2 * positions[n] + i) * load(taps + 2 * num_taps * phases[n] + i);
    sum_each<outputs, 2>(out, totals);
}

void resample(float* out, const float* in, const float* taps, Index num_taps, Index up, Index down,
              Index first, Index count)
{
    constexpr int at_once = 4;
    const Index whole_step = down / up, phase_step = down % up;
    Index position = first / up, phase = first % up, positions[at_once], phases[at_once];
    const auto advance = [&](int n) {
        positions[n] = position;
        phases[n] = phase;
        phase += phase_step;
        position += whole_step + (phase >= up);
        phase -= phase >= up ? up : 0;
    };
    Index n = 0;
    for (; n + at_once <= count; n += at_once) {
#pragma GCC unroll 8
        for (int i = 0; i < at_once; ++i)
            advance(i);
        resample_block<at_once>(out + 2 * n, in, taps, num_taps, positions, phases);
    }
    for (; n < count; ++n) {
        advance(0);
        resample_block<1>(out + 2 * n, in, taps, num_taps, positions, phases);
    }
}

template <bool needs_peaks>
void measure_rows(float* sums, float* peaks, const float* in, Index rows, Index length)
{
    for (Index first = 0; first < rows; first += 4) {
        const Index count = rows - first < 4 ? rows - first : 4;
        Floats totals[4] = {}, highest[4] = {};
        for_each_vector(0, 2 * length, [&](Index i, auto access) {
#pragma GCC unroll 4
            for (Index n = 0; n < 4; ++n) {
                const Floats x = access.get(in + 2 * length * (first + (n < count ? n : 0)) + i);
                Floats squares = x * x;
                keep_in_register(squares);
                totals[n] += squares;
                if constexpr (needs_peaks)
                    highest[n] = larger(highest[n], squares + swap_parts(squares));
            }
        });
        float four_sums[4];
        sum_each<4>(four_sums, totals);
        const Floats4 four_peaks = largest_of_each(highest[0], highest[1], highest[2], highest[3]);
        for (Index n = 0; n < 4 && n < count; ++n) {
            sums[first + n] = four_sums[n];
            if constexpr (needs_peaks)
                peaks[first + n] = four_peaks[n];
        }
    }
}

void row_powers(float* sums, float* peaks, const float* in, Index rows, Index length)
{
    (peaks ? measure_rows<true> : measure_rows<false>)(sums, peaks, in, rows, length);
}

void match_pieces(gr::mucss::simd::PieceSums* out, const float* real, const float* imaginary,
                  const float* word, const float* piece_scales, Index length)
{
    using namespace gr::mucss::simd;
    const float* long_scales = piece_scales + length / short_piece;
    for (Index s = 0; s < starts_at_once; s += lanes) {
        Floats short_energy{}, long_energy{};
        Complexes whole{};
        for (Index begin = 0; begin < length; begin += long_piece) {
            Complexes long_sum{};
#pragma GCC unroll 4
            for (Index first = begin; first < begin + long_piece; first += short_piece) {
                Complexes sum{};
#pragma GCC unroll 4
                for (Index n = first; n < first + short_piece; ++n) {
                    const Floats x = load(real + s + n), y = load(imaginary + s + n);
                    sum.re = sum.re + x * word[2 * n] - y * word[2 * n + 1];
                    sum.im = sum.im + x * word[2 * n + 1] + y * word[2 * n];
                }
                short_energy += sum.power() * piece_scales[first / short_piece];
                long_sum = long_sum + sum;
            }
            long_energy += long_sum.power() * long_scales[begin / long_piece];
            whole = whole + long_sum;
        }
        store(out->short_energies + s, short_energy);
        store(out->long_energies + s, long_energy);
        store(out->real + s, whole.re);
        store(out->imaginary + s, whole.im);
    }
}

} // namespace

namespace gr::mucss::simd::packet
{

extern const PacketKernels MUCSS_SIMD_PATH;
const PacketKernels MUCSS_SIMD_PATH = {
    multiply,      multiply_scaled, add_pulses,       combine_rows,
    resample,      row_powers,      row_spectra,      column_powers,
    summed_powers, whiten,          row_likeness,     row_products,
    swept_powers,  total,           sum_groups,       polynomial_powers,
    smooth,        match_pieces,    trellis_backward, trellis_posteriors,
};

} // namespace gr::mucss::simd::packet
