// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::mucss::simd
{

/// The columns of a matrix for `column_powers` come in multiples of this.
constexpr int column_multiple = 16;
/// See `match_pieces`.
constexpr int starts_at_once = 16, short_piece = 4, long_piece = 16;
/// The states of a convolutional code of constraint length 7.
constexpr int trellis_states = 64;

/// A complex matrix, row by row, with its real and imaginary parts apart.
struct PlanarMatrix {
    const float* real;
    const float* imaginary;
    std::int64_t rows, columns;
};

/// How well a word matches a series, at each of some consecutive starts.
struct PieceSums {
    /// The sum over pieces of |their correlation|² over their number of nonzero symbols.
    float short_energies[starts_at_once], long_energies[starts_at_once];
    float real[starts_at_once], imaginary[starts_at_once]; ///< the whole correlation
};

/// The packet receiver's inner loops, compiled once per instruction set like simd::Kernels.
struct PacketKernels {
    /// On complex arrays: out[i] = a[i] * b[i].
    void (*multiply)(float* out, const float* a, const float* b, std::int64_t length);

    /// A polyphase filter on complex samples. With t = first + n * down, for n < count,
    /// out[n] = sum over j < num_taps of taps[t % up][j] * in[t / up + j].
    /// Each real tap is stored twice, and `num_taps` is a multiple of 8.
    void (*resample)(float* out, const float* in, const float* taps, std::int64_t num_taps,
                     std::int64_t up, std::int64_t down, std::int64_t first, std::int64_t count);

    /// For each row of `length` complex samples: the sum of |x|², and the largest.
    void (*row_powers)(float* sums, float* peaks, const float* in, std::int64_t rows,
                       std::int64_t length);

    /// Power spectra down the columns of a matrix whose rows are weighted:
    /// powers[k][c] = |sum over r of weights[r] * in[r][c] * exp(-2πj k r / size)|², for k < size,
    /// and sums[k] is the sum of that row. `size` is a power of two, and at least 4 and in.rows.
    /// `twiddles` holds exp(-2πj k / size) for k < size, and `scratch` 2 * size * column_multiple
    /// floats. A vector holds several columns, so no values move between its lanes.
    void (*column_powers)(float* powers, float* sums, PlanarMatrix in, const float* weights,
                          std::int64_t size, const float* twiddles, float* scratch);

    /// The Fourier transform of one complex array, in place. The rest is as for `column_powers`.
    void (*spectrum)(float* values, std::int64_t size, const float* twiddles, float* scratch);

    /// At start s, symbol n of the complex `word` multiplies real[s + n] + j imaginary[s + n].
    /// `piece_scales` has 1 over each short piece's nonzero symbols, then each long piece's.
    /// The length is a whole number of long pieces.
    void (*match_pieces)(PieceSums* out, const float* real, const float* imaginary,
                         const float* word, const float* piece_scales, std::int64_t length);

    /// The backward recursion of max-log BCJR, for a rate 1/2 code that ends in state 0.
    /// metrics[t][s], for t <= steps, is the score of the best path from state s at step t on.
    /// State s and the bit b lead to (2s + b) mod 64. For s < 32 and b = 0, coded bit i is 1 where
    /// signs[i][s] is 1, and 0 where it is -1. Adding 32 to s, or 1 to b, inverts both coded bits.
    void (*trellis_backward)(float* metrics, const float* llrs, const float* signs,
                             std::int64_t steps);

    /// The forward recursion, from state 0: each coded bit's log-likelihood ratio given all.
    void (*trellis_posteriors)(float* posteriors, const float* metrics, const float* llrs,
                               const float* signs, std::int64_t steps);
};

/// Those of the instruction set that simd::kernels() uses.
const PacketKernels& packet_kernels();

} // namespace gr::mucss::simd
