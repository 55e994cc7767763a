// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::mucss::simd
{

/// The lanes of the widest vector.
constexpr int column_multiple = 16;
/// A fast transform's size is a power of two, and at least this.
constexpr int least_transform = 16;
/// See `match_pieces`.
constexpr int starts_at_once = 16, short_piece = 4, long_piece = 16;
/// See `smooth`.
constexpr int num_windows = 8;
/// The states of a convolutional code of constraint length 7.
constexpr int trellis_states = 64;

/// A complex matrix, row by row, with its real and imaginary parts apart.
/// Kernels read its rows in whole vectors, so each must be followed by finite numbers.
struct PlanarMatrix {
    const float* real;
    const float* imaginary;
    std::int64_t rows, columns, stride;
};

/// How `row_spectra` transforms a row of `length` samples: see RowTransform.
struct RowPlan {
    std::int64_t length, first_bin, num_bins;
    const float* window;
    /// Their product is the length. The first is 1 or a fast transform's size.
    std::int64_t power_of_two;
    const std::int64_t* radices;
    std::int64_t num_radices;
    const float *twiddles, *short_twiddles; ///< for `length`, and for `power_of_two`
};

/// How well a word matches a series, at each of some consecutive starts.
struct PieceSums {
    /// The sum over pieces of |their correlation|² over their number of nonzero symbols.
    float short_energies[starts_at_once], long_energies[starts_at_once];
    float real[starts_at_once], imaginary[starts_at_once]; ///< the whole correlation
};

/// What each window makes of one symbol's gain.
struct WindowGains {
    float real[num_windows], imaginary[num_windows], weight[num_windows];
};

/// Each window's cost is given from the last one's, which would otherwise swamp their differences.
struct WindowCosts {
    double last;
    float beyond_last[num_windows];
};

/// The packet receiver's inner loops, compiled once per instruction set like simd::Kernels.
///
/// For a transform of some size, `twiddles` holds exp(-2πj k / size) for k < size. `scratch` starts
/// on a cache line, and holds 4 * size * column_multiple floats unless it says otherwise.
struct PacketKernels {
    /// On complex arrays: out[i] = a[i] * b[i].
    void (*multiply)(float* out, const float* a, const float* b, std::int64_t length);

    /// out[i] = a[i] * b[i] * gain
    void (*multiply_scaled)(float* out, const float* a, const float* b, float gain_re,
                            float gain_im, std::int64_t length);

    /// On complex arrays: out[n * stride + i] += weights[n] * pulse[i], for n < count.
    /// A weight of 0 costs next to nothing.
    void (*add_pulses)(float* out, std::int64_t stride, const float* pulse, std::int64_t length,
                       const float* weights, std::int64_t count);

    /// On complex arrays: out[i] += sum over n < count of weights[n] * in[n * stride + i].
    void (*combine_rows)(float* out, const float* in, std::int64_t length, std::int64_t stride,
                         const float* weights, std::int64_t count);

    /// A polyphase filter on complex samples. With t = first + n * down, for n < count,
    /// out[n] = sum over j < num_taps of taps[t % up][j] * in[t / up + j].
    /// Each real tap is stored twice, and `num_taps` is a multiple of 8.
    void (*resample)(float* out, const float* in, const float* taps, std::int64_t num_taps,
                     std::int64_t up, std::int64_t down, std::int64_t first, std::int64_t count);

    /// For each row of `length` complex samples: the sum of |x|², and the largest unless `peaks`
    /// is null.
    void (*row_powers)(float* sums, float* peaks, const float* in, std::int64_t rows,
                       std::int64_t length);

    /// The transforms of rows of complex samples, `stride` apart. It writes whole blocks of
    /// `column_multiple` rows and bins. `scratch` holds 2 * column_multiple floats for each of
    /// 3 * length + 2 * (num_bins + column_multiple) values.
    void (*row_spectra)(float* real, float* imaginary, std::int64_t out_stride, const float* in,
                        std::int64_t stride, std::int64_t rows, const RowPlan& plan,
                        float* scratch);

    /// Power spectra down the columns of a matrix whose rows are weighted, with that matrix's
    /// stride: powers[k][c] = |sum over r of weights[r] * in[r][c] * exp(-2πj k r / size)|², for k
    /// < size. `size` is at least in.rows.
    void (*column_powers)(float* powers, PlanarMatrix in, const float* weights, std::int64_t size,
                          const float* twiddles, float* scratch);

    /// sums[k] is the sum over c of those powers. Zeros must follow each row.
    void (*summed_powers)(float* sums, PlanarMatrix in, const float* weights, std::int64_t size,
                          const float* twiddles, float* scratch);

    /// Divides each column by the root of its energy plus `least_level` times the columns' mean.
    /// Zeros follow each row of the result. Returns false, with no result, for a silent matrix.
    bool (*whiten)(float* real, float* imaginary, std::int64_t stride, PlanarMatrix in,
                   float least_level);

    /// The mean |inner product|² of rows `lag` apart, over the square of the later ones' mean
    /// energy. Zeros must follow each row.
    float (*row_likeness)(PlanarMatrix in, std::int64_t lag);

    /// out[i][j] = sum over c of in[j][c] * conj(in[i][c]), for j >= i. It writes whole blocks of
    /// `column_multiple`, which are 0 beyond in.rows. `scratch` holds 2 * in.stride * stride
    /// floats.
    void (*row_products)(float* real, float* imaginary, std::int64_t stride, PlanarMatrix in,
                         float* scratch);

    /// `summed_powers` for many sweeps, from a matrix's `row_products`, which zeros must follow.
    /// Each column of `weights` is a sweep: its weights[r + d] * conj(weights[r]) is
    /// weights[d] * turns[d]^r. Its result starts at sums[column * size], and whole blocks of
    /// `column_multiple` results are written.
    void (*swept_powers)(float* sums, PlanarMatrix products, PlanarMatrix weights,
                         PlanarMatrix turns, std::int64_t size, const float* twiddles,
                         float* scratch);

    /// The sum of some real numbers.
    float (*total)(const float* in, std::int64_t length);

    /// The sums of consecutive groups of floats, of which the last may be short. With a `width` of
    /// 2 they are complex numbers' parts, and otherwise it is 1.
    void (*sum_groups)(float* out, const float* in, std::int64_t length, std::int64_t group,
                       int width);

    /// powers[k] = |sum over n of coefficients[n] * points[k]^n|², on complex numbers.
    /// `num_points` is a multiple of `column_multiple`.
    void (*polynomial_powers)(float* powers, const float* coefficients,
                              std::int64_t num_coefficients, const float* points,
                              std::int64_t num_points);

    /// Under the window w, which weights a look d symbols away by memories[w]^(d - 1), the gain g
    /// of symbol n is the sum of the other `sums` over that of the other `weights` and
    /// `prior_weight`. The cost adds weights[n] |g|² - 2 Re(sums[n] conj(g)), from n = `unjudged`
    /// on.
    WindowCosts (*smooth)(WindowGains* gains, const float* sums, const float* weights,
                          std::int64_t count, std::int64_t unjudged, const float* memories,
                          float prior_weight);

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
