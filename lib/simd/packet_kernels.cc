// SPDX-License-Identifier: GPL-3.0-or-later
// Compiled once per instruction set, which MUCSS_SIMD_PATH names.
#include "spectra.h"
#include "trellis.h"

namespace
{

void multiply(float* out, const float* a, const float* b, Index length)
{
    const Floats signs = alternate(-1, 1);
    for_each_vector(0, 2 * length, [&](Index i, auto access) {
        const Floats x = access.get(a + i), y = access.get(b + i);
        Floats cross = swap_parts(x) * first_parts(swap_parts(y)) * signs;
        keep_in_register(cross); // so that whole and partial vectors fuse the same product
        access.put(out + i, x * first_parts(y) + cross);
    });
}

void resample(float* out, const float* in, const float* taps, Index num_taps, Index up, Index down,
              Index first, Index count)
{
    const Index whole_step = down / up, phase_step = down % up;
    Index position = first / up, phase = first % up;
    for (Index n = 0; n < count; ++n) {
        const float *x = in + 2 * position, *weights = taps + 2 * num_taps * phase;
        Floats total{};
        for (Index i = 0; i < 2 * num_taps; i += lanes)
            total += load(x + i) * load(weights + i);
        const Floats4 four = fold(total);
        const Floats4 pair = four + Floats4{four[2], four[3], four[0], four[1]};
        __builtin_memcpy(out + 2 * n, &pair, 2 * sizeof(float));
        phase += phase_step;
        position += whole_step + (phase >= up);
        phase -= phase >= up ? up : 0;
    }
}

void row_powers(float* sums, float* peaks, const float* in, Index rows, Index length)
{
    for (Index row = 0; row < rows; ++row) {
        Floats total{}, peak{};
        for_each_vector(0, 2 * length, [&](Index i, auto access) {
            const Floats x = access.get(in + 2 * length * row + i), squares = x * x;
            total += squares;
            peak = larger(peak, squares + swap_parts(squares));
        });
        sums[row] = sum(total);
        peaks[row] = largest_of_each(peak, peak, peak, peak)[0];
    }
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
const PacketKernels MUCSS_SIMD_PATH = {multiply,         resample,          row_powers,
                                       column_powers,    spectrum,          match_pieces,
                                       trellis_backward, trellis_posteriors};

} // namespace gr::mucss::simd::packet
