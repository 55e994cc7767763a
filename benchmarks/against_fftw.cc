// SPDX-License-Identifier: GPL-3.0-or-later
// Times the packet receiver's transforms beside FFTW, on the same whole jobs: weights, transforms,
// and the results in the form that the next stage reads. docs/speed.md has the results.
#include "timing.h"
#include <gnuradio/mucss/packet/maths/column_transform.h>
#include <gnuradio/mucss/packet/maths/row_transform.h>
#include <gnuradio/mucss/simd.h>

#include <fftw3.h>

#include <algorithm>
#include <cstdio>
#include <random>

using namespace gr::mucss;

namespace
{

bool all_agree = true;

Series random_series(Index count)
{
    static std::mt19937 generator(1);
    std::uniform_real_distribution<float> uniform(-1, 1);
    Series values(count);
    for (Sample& value : values)
        value = {uniform(generator), uniform(generator)};
    return values;
}

/// A plan for `count` transforms, out of place. They lie one after another, or side by
/// side with the same sample of each together. The input starts as zeros, and is kept.
/// It is estimated, as in fft.cc: a timed plan would not round alike in every run.
struct Plan {
    Plan(int size, int count, bool side_by_side)
        : stride(side_by_side ? count : 1), distance(side_by_side ? 1 : size),
          in(reinterpret_cast<Sample*>(fftwf_alloc_complex(size * count))),
          out(reinterpret_cast<Sample*>(fftwf_alloc_complex(size * count))),
          plan(fftwf_plan_many_dft(1, &size, count, as_fftw(in), nullptr, stride, distance,
                                   as_fftw(out), nullptr, stride, distance, FFTW_FORWARD,
                                   FFTW_ESTIMATE))
    {
        std::fill_n(in, size * count, Sample());
    }
    Plan(const Plan&) = delete;
    ~Plan()
    {
        fftwf_destroy_plan(plan);
        fftwf_free(in);
        fftwf_free(out);
    }
    static fftwf_complex* as_fftw(Sample* values)
    {
        return reinterpret_cast<fftwf_complex*>(values);
    }

    int stride, distance;
    Sample *in, *out;
    fftwf_plan plan;
};

/// All take turns, and FFTW's fastest way counts. Each of its ways must leave in `results` what
/// `expected` gives after ours. Returns our speed as a multiple of FFTW's.
double compare(const char* job, Index size, Index count, const Step& ours,
               const std::function<float(Index)>& expected, const std::vector<Step>& ways,
               Reals& results)
{
    ours();
    for (const Step& way : ways) {
        std::fill(results.begin(), results.end(), 0.0f);
        way();
        double error = 0, energy = 0;
        for (Index i = 0; i < Index(results.size()); ++i) {
            error += std::pow(results[i] - expected(i), 2);
            energy += std::pow(expected(i), 2);
        }
        all_agree &= error < 1e-9 * energy;
    }
    const int repeats = int(1 + 3e5 / (size * count));
    double our_s = 1e9, their_s = 1e9;
    for (int round = 0; round < 20; ++round) {
        our_s = std::min(our_s, seconds_of(ours, repeats));
        for (const Step& way : ways)
            their_s = std::min(their_s, seconds_of(way, repeats));
    }
    std::printf("  %-16s %4ld of %4ld %9.2f us, FFTW %9.2f us: %.2f times its speed%s\n", job,
                long(count), long(size), 1e6 * our_s, 1e6 * their_s, their_s / our_s,
                all_agree ? "" : ": DISAGREE");
    return their_s / our_s;
}

/// The bins around 0, with real and imaginary parts apart. FFTW is spared a window of ones.
double compare_rows(const char* job, Index length, Index bins, Index rows, bool has_window)
{
    Series samples = random_series(rows * length);
    Reals window(length, 1), results(2 * rows * bins);
    for (Index i = 0; has_window && i < length; ++i)
        window[i] = samples[i].real();
    const Index below = bins / 2;

    std::vector<Step> ways;
    for (const int batch : {1, 8, 32})
        ways.push_back([&, batch, fftw = std::make_shared<Plan>(length, batch, false)] {
            for (Index first = 0; first < rows; first += batch) {
                Sample* in = &samples[first * length];
                for (Index row = 0; has_window && row < batch; ++row)
                    for (Index i = 0; i < length; ++i)
                        fftw->in[row * length + i] = in[row * length + i] * window[i];
                fftwf_execute_dft(fftw->plan, Plan::as_fftw(has_window ? fftw->in : in),
                                  Plan::as_fftw(fftw->out));
                for (Index row = 0; row < batch; ++row) {
                    float *real = &results[(first + row) * bins], *imaginary = real + rows * bins;
                    const auto split = [&](const Sample* from, Index begin, Index end) {
                        for (Index k = begin; k < end; ++k, ++from) {
                            real[k] = from->real();
                            imaginary[k] = from->imag();
                        }
                    };
                    split(fftw->out + (row + 1) * length - below, 0, below);
                    split(fftw->out + row * length, below, bins);
                }
            }
        });

    const RowTransform transform(window, -below, bins);
    Planar memory;
    return compare(
        job, length, rows, [&] { transform.transform(memory, samples.data(), length, rows); },
        [&](Index i) {
            const Index row = i / bins % rows;
            const float* parts = i < rows * bins ? memory.real(row) : memory.imaginary(row);
            return parts[i % bins];
        },
        ways, results);
}

/// Power spectra down weighted columns: each by itself, or their sum.
void compare_columns(const char* job, Index size, Index rows, Index columns, bool is_summed)
{
    const Series weights = random_series(rows), values = random_series(rows * columns);
    Planar matrix(rows, columns);
    for (Index i = 0; i < rows * columns; ++i)
        matrix.set(i / columns, i % columns, values[i]);
    Reals results(is_summed ? size : size * columns), sums(size);

    std::vector<Step> ways;
    for (const bool side_by_side : {false, true})
        ways.push_back(
            [&, side_by_side, fftw = std::make_shared<Plan>(size, columns, side_by_side)] {
                // Each layout has a copy of these loops, in which its steps are known.
                const auto run = [&](auto stride, auto distance) {
                    for (Index row = 0; row < rows; ++row) {
                        const float *real = matrix.real(row), *imaginary = matrix.imaginary(row);
                        const Sample weight = weights[row];
                        for (Index c = 0; c < columns; ++c)
                            fftw->in[row * stride + c * distance] =
                                weight * Sample(real[c], imaginary[c]);
                    }
                    fftwf_execute(fftw->plan);
                    for (Index k = 0; k < size; ++k) {
                        const Sample* out = fftw->out + k * stride;
                        if (is_summed) {
                            float sum = 0;
                            for (Index c = 0; c < columns; ++c)
                                sum += power(out[c * distance]);
                            results[k] = sum;
                        } else {
                            for (Index c = 0; c < columns; ++c)
                                results[k * columns + c] = power(out[c * distance]);
                        }
                    }
                };
                const std::integral_constant<Index, 1> one;
                side_by_side ? run(columns, one) : run(one, size);
            });

    const ColumnTransform transform(size);
    const Scratch powers = transform.powers(matrix.view(), weights);
    compare(
        job, size, columns,
        [&] {
            if (is_summed)
                transform.summed_powers(sums.data(), matrix.view(), weights);
            else
                transform.powers(matrix.view(), weights);
        },
        [&](Index i) {
            return is_summed ? sums[i] : powers.data()[i / columns * matrix.stride() + i % columns];
        },
        ways, results);
}

} // namespace

int main()
{
    std::printf("%s kernels, %s\n", simd::kernels().name, fftwf_version);
    // For a binary set at 8N samples per symbol, searched to ±6 cycles per symbol.
    constexpr Index offsets = 12;
    const auto compare_row_spectra = [](Index users) {
        return compare_rows("row spectra", 8 * users, std::min(4 * users + offsets, 8 * users), 384,
                            false);
    };
    for (const Index users : {10, 37, 50, 128}) {
        std::printf("N = %ld\n", long(users));
        const Index length = 8 * users, pulse_bins = 4 * transform_size(2 * users + 8);
        compare_row_spectra(users);
        // As in interference.py: a power of two, or three times one, that holds three symbols.
        const Index piece = std::min(transform_size(3 * length), 3 * transform_size(length));
        compare_rows("excision", piece, piece, 128, true);
        compare_columns("tone search", 128, 64, 2 * users + offsets, true);
        compare_columns("pulse search", pulse_bins, pulse_bins, 2 * offsets + 3, false);
    }

    // Along rows, the winner depends on the prime factors of N.
    constexpr Index most_users = 128;
    std::printf("N = 1 to %ld\n", long(most_users));
    double log_sum = 0;
    for (Index users = 1; users <= most_users; ++users)
        log_sum += std::log(compare_row_spectra(users));
    std::printf("  geometric mean: %.2f times its speed\n", std::exp(log_sum / most_users));
    return all_agree ? 0 : 1;
}
