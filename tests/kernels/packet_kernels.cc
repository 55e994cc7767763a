// SPDX-License-Identifier: GPL-3.0-or-later
// The packet receiver's kernels against plain sums.
#include "packet_check.h"

#include <gnuradio/mucss/packet/interference/impulses.h>
#include <gnuradio/mucss/packet/interference/narrowband.h>
#include <gnuradio/mucss/packet/maths/fft.h>
#include <gnuradio/mucss/packet/maths/quick_math.h>
#include <gnuradio/mucss/packet/residual.h>
#include <gnuradio/mucss/packet/search/swept_spectra.h>

#include <fftw3.h>

#include <algorithm>
#include <numeric>
#include <thread>

namespace
{

Exact at(simd::PlanarMatrix matrix, Index row, Index column)
{
    const Index place = row * matrix.stride + column;
    return {matrix.real[place], matrix.imaginary[place]};
}

Planar random_matrix(Index rows, Index columns)
{
    Planar matrix(rows, columns);
    for (Index i = 0; i < rows * columns; ++i)
        matrix.set(i / columns, i % columns, {random_float(), random_float()});
    return matrix;
}

double column_power(simd::PlanarMatrix matrix, Index column, const Series& weights, double tone)
{
    Exact sum;
    for (Index row = 0; row < matrix.rows; ++row)
        sum += Exact(weights[row]) * at(matrix, row, column) * turn(-tone * row);
    return std::norm(sum);
}

void test_column_transform(Index rows, Index columns, Index size)
{
    ColumnTransform transform(size);
    const Planar matrix = random_matrix(rows, columns);
    Series weights = random_series(rows), spectrum = weights;
    spectrum.resize(size);
    spectrum = fft(spectrum);
    const Scratch powers = transform.powers(matrix.view(), weights);
    for (Index k = 0; k < size; ++k) {
        for (Index c = 0; c < columns; ++c)
            check(std::abs(powers.data()[k * matrix.stride() + c] -
                           column_power(matrix.view(), c, weights, 1.0 * k / size)) < 1e-4 * rows,
                  "column_powers", size);
        Exact sum;
        for (Index row = 0; row < rows; ++row)
            sum += Exact(weights[row]) * turn(-1.0 * k * row / size);
        check(std::abs(Exact(spectrum[k]) - sum) < 1e-5 * rows, "spectrum", size);
    }
}

/// To the bit, though the planner has timed this size, and two threads plan at once.
void test_fft_repeats(int size)
{
    Series values(size), estimated(size);
    const auto plan = [&](unsigned rigour) {
        return fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(values.data()),
                                 reinterpret_cast<fftwf_complex*>(estimated.data()), FFTW_FORWARD,
                                 rigour);
    };
    fftwf_forget_wisdom();
    const fftwf_plan untimed = plan(FFTW_ESTIMATE);
    fftwf_destroy_plan(plan(FFTW_MEASURE));
    std::copy_n(random_series(size).begin(), size, values.begin());
    fftwf_execute(untimed);
    fftwf_destroy_plan(untimed);

    Series found;
    std::thread other([&] { found = fft(values); });
    check(fft(values) == estimated, "fft repeats", size);
    other.join();
    check(found == estimated, "fft repeats in another thread", size);
}

void test_swept_spectra(Index sweeps, Index rows, Index columns)
{
    std::vector<double> slopes(sweeps);
    std::generate(slopes.begin(), slopes.end(), random_float);
    const Index size = transform_size(1.9 * rows);
    SweptSpectra spectra(slopes, rows, size);
    spectra.measure(random_matrix(rows, columns).view()); // it must leave nothing behind
    const Planar matrix = random_matrix(rows, columns);
    const Scratch found = spectra.measure(matrix.view());
    for (Index i = 0; i < sweeps * size; i += 7) {
        const Series weights = unsweep(slopes[i / size], 0, rows);
        double sum = 0;
        for (Index c = 0; c < columns; ++c)
            sum += column_power(matrix.view(), c, weights, 1.0 * i / size);
        check(std::abs(found.data()[i] - sum) < 1e-4 * rows * columns, "swept spectra", sweeps);
    }
}

void test_row_transform(Index length, Index first_bin, Index bins, Index rows)
{
    const Reals window = random_reals(length);
    const Index stride = length + 3;
    const Series samples = random_series((rows - 1) * stride + length);
    RowTransform transform(window, first_bin, bins);
    Planar memory;
    const simd::PlanarMatrix found =
        transform.transform(memory, samples.data(), stride, rows, ThreadPool(2));
    for (Index i = 0; i < rows * bins; ++i) {
        const Index row = i / bins, bin = first_bin + i % bins;
        Exact sum;
        for (Index n = 0; n < length; ++n)
            sum += Exact(samples[row * stride + n] * window[n]) * turn(-1.0 * bin * n / length);
        check(std::abs(at(found, row, i % bins) - sum) < 1e-5 * length, "row_spectra", length);
    }
}

void test_whitening(Index rows, Index columns)
{
    const Planar wider = random_matrix(rows, columns + 2 * simd::column_multiple);
    const simd::PlanarMatrix in = part_of(wider.view(), 0, rows, 3, columns);
    Planar out(rows, columns);
    simd::packet_kernels().whiten(out.real(), out.imaginary(), out.stride(), in, 0.5f);
    std::vector<double> energies(columns);
    double mean = 0, likeness = 0, energy = 0;
    for (Index i = 0; i < rows * columns; ++i) {
        energies[i % columns] += std::norm(at(in, i / columns, i % columns));
        mean += std::norm(at(in, i / columns, i % columns)) / columns;
    }
    for (Index row = 0; row < rows; ++row) {
        Exact product;
        for (Index c = 0; c < out.stride(); ++c) {
            const Exact value = at(out.view(), row, c);
            const Exact right =
                c < columns ? at(in, row, c) / std::sqrt(energies[c] + mean / 2) : 0;
            check(std::abs(value - right) < 1e-6, "whiten", columns);
            product += row < 2 ? 0 : value * std::conj(at(out.view(), row - 2, c));
            energy += row < 2 ? 0 : std::norm(value) / (rows - 2);
        }
        likeness += std::norm(product) / (rows - 2);
    }
    const float found = simd::packet_kernels().row_likeness(out.view(), 2);
    check(std::abs(found * energy * energy / likeness - 1) < 1e-4, "row_likeness", columns);
}

void test_rows(Index length)
{
    const simd::PacketKernels& kernels = simd::packet_kernels();
    const Series a = random_series(length), b = random_series(length), both = product(a, b);
    Series scaled(length);
    kernels.multiply_scaled(floats(scaled.data()), floats(a.data()), floats(b.data()), 2, -3,
                            length);
    for (Index i = 0; i < length; ++i) {
        Sample alone;
        kernels.multiply_scaled(floats(&alone), floats(&a[i]), floats(&b[i]), 2, -3, 1);
        check(std::abs(both[i] - a[i] * b[i]) < 1e-6, "multiply", length);
        check(std::abs(scaled[i] - a[i] * b[i] * Sample(2, -3)) < 1e-5, "multiply_scaled", length);
        check(both[i] == product({a[i]}, {b[i]})[0] && scaled[i] == alone, "a cut", length);
    }

    const Index rows = 1 + length % 7;
    const Series samples = random_series(rows * length);
    Reals sums(rows), peaks(rows), sums_alone(rows);
    kernels.row_powers(sums.data(), peaks.data(), floats(samples.data()), rows, length);
    kernels.row_powers(sums_alone.data(), nullptr, floats(samples.data()), rows, length);
    check(sums == sums_alone, "row_powers without peaks", length);
    for (Index row = 0; row < rows; ++row) {
        float sum = 0, peak = 0;
        for (Index i = 0; i < length; ++i) {
            sum += power(samples[row * length + i]);
            peak = std::max(peak, power(samples[row * length + i]));
        }
        check(std::abs(sums[row] - sum) + std::abs(peaks[row] - peak) < 1e-4, "row_powers", length);
    }
}

void test_pulses(Index length, Index stride, Index count)
{
    const Series pulse = random_series(length), before = random_series(count * stride + length);
    Series weights = random_series(count), after = before, expected = before;
    Series combined(length), sums(length);
    for (Index n = 0; n < count; ++n) {
        weights[n] = {weights[n].real() * (n % 2), weights[n].imag() * (n % 3)};
        for (Index i = 0; i < length; ++i) {
            expected[n * stride + i] += weights[n] * pulse[i];
            sums[i] += weights[n] * before[n * stride + i];
        }
    }
    simd::packet_kernels().add_pulses(floats(after.data()), stride, floats(pulse.data()), length,
                                      floats(weights.data()), count);
    simd::packet_kernels().combine_rows(floats(combined.data()), floats(before.data()), length,
                                        stride, floats(weights.data()), count);
    check(distance(after, expected) < 1e-5, "add_pulses", length);
    check(distance(combined, sums) < 1e-4, "combine_rows", length);
}

void test_quick_math()
{
    for (float x = -25; x < 80; x += 0.0137f) {
        check(std::abs(quick_exp(x) / std::exp(x) - 1) < 2e-4, "quick_exp", Index(x));
        check(std::abs(quick_log(std::exp(x)) - x) < 2e-5, "quick_log", Index(x));
    }
}

/// Against a plain copy of the whole stream, through many moves of its rows.
void test_residual(Index length)
{
    constexpr Index depth = 23, step = 9;
    const ThreadPool pool(2);
    Residual residual(length, depth, step);
    Series whole(depth * length), input = whole;
    const auto energy_of = [&](const Series& samples, Index begin, Index end) {
        double sum = 0;
        for (Index i = (depth + begin) * length; i < (depth + end) * length; ++i)
            sum += power(samples[i]);
        return sum;
    };
    for (int turn = 0; turn < 200; ++turn) {
        const Index count = generator() % (step + 1), old_end = residual.end_row();
        const Series rows = random_series(count * length);
        residual.append(rows.data(), count);
        whole.insert(whole.end(), rows.begin(), rows.end());
        input.insert(input.end(), rows.begin(), rows.end());

        const Index oldest = residual.end_row() - depth, back = 1 + generator() % (depth * length);
        const Index position = residual.end_row() * length - back, size = 1 + generator() % back;
        const Sample* samples = residual.read(position, size);
        residual.add({{std::make_shared<Series>(samples, samples + size), position, {-0.5f}}},
                     pool);
        for (Index i = 0; i < size; ++i)
            whole[depth * length + position + i] *= 0.5f;
        check(residual.take_changed_row() ==
                  std::min(old_end, (depth * length + position) / length - depth),
              "the changed row", length);

        const Index begin = oldest + generator() % depth, end = residual.end_row();
        check(std::abs(Residual(residual).energy(oldest, end) - energy_of(whole, oldest, end)) <
                  1e-3,
              "a copy's energy", length);
        check(std::abs(residual.energy(begin, end) - energy_of(whole, begin, end)) < 1e-3,
              "the energy", length);
        check(std::abs(residual.input_energy(begin, end) - energy_of(input, begin, end)) < 1e-3,
              "the input's energy", length);
    }
    check(throws([&] { residual.read(residual.end_row() * length - 1, 2); }) &&
              throws([&] { residual.energy(0, 1); }),
          "rows that are not there", length);
}

/// Onto a stretch that begins and ends anywhere, within the train or outside it.
void test_pulse_train(Index length)
{
    for (int turn = 0; turn < 100; ++turn) {
        const Index size = 1 + generator() % (4 * length), pulses = 1 + generator() % 9;
        const PulseTrain train{std::make_shared<Series>(random_series(size)),
                               Index(generator() % (6 * length)) - 3 * length,
                               random_series(pulses)};
        const Index first = Index(generator() % (16 * length)) - 6 * length;
        const Index count = 1 + generator() % (12 * length);
        Series samples = random_series(count), expected = samples;
        Index end = train.position;
        for (Index n = 0; n < pulses; ++n) {
            end = train.position + n * length;
            for (const Sample value : *train.pulse)
                if (const Index at = end++ - first; 0 <= at && at < count)
                    expected[at] += train.weights[n] * value;
        }
        train.add_to(samples.data(), first, count, length);
        check(distance(samples, expected) < 1e-5 && train.end(length) == end, "a pulse train",
              length);
    }
}

void test_impulses(Index length)
{
    constexpr Index rows = 60;
    Series samples = random_series(rows * length);
    for (Index i = 40 * length; i < rows * length; ++i) // a frame begins
        samples[i] *= 100;
    check(find_impulses(samples.data(), rows, length).empty(), "a step is no impulse", length);
    samples[1] = samples[9 * length] = samples[9 * length + 1] = 30;
    std::vector<Index> expected{0, 1, 2, 3};
    for (Index i = -2; i < 4; ++i)
        expected.push_back(9 * length + i);
    check(find_impulses(samples.data(), rows, length) == expected, "impulses", length);
}

void test_narrowband(Index size)
{
    Reals window(size);
    for (Index i = 0; i < size; ++i)
        window[i] = float(std::pow(std::sin(two_pi / 2 * (i + 0.5) / size), 4));
    std::vector<Index> band(size / 2);
    std::iota(band.begin(), band.end(), 0);
    ShortTimeSpectra spectra(window, band);
    const Index count = 41 * size + 5;
    const Series tone = ramp(count, 0.213, 5);
    Series samples = random_series(count), part(count);
    check(!spectra.levels_if_alarming(samples.data(), count, 0), "no alarm in noise", size);

    for (Index i = 0; i < count; ++i)
        samples[i] += tone[i];
    const auto levels = spectra.levels_if_alarming(samples.data(), count, 0);
    const float tone_cell = std::pow(5 * total(window.data(), size), 2);
    check(levels && std::abs(levels->peak / tone_cell - 1) < 0.3, "a tone's peak", size);
    check(!spectra.levels_if_alarming(samples.data(), count, tone_cell), "the least power", size);

    // The noise has a power of 2/3, of which the tone's few cells take less than a quarter along.
    spectra.part_above(part.data(), samples.data(), count, 0, 0);
    float error = 0;
    for (Index i = size; i < count - size; ++i)
        error += power(part[i] - tone[i]) / (count - 2 * size);
    check(error < 1.0 / 6, "the part that sticks out", size);
    spectra.part_above(part.data(), samples.data(), count, 2 * tone_cell, 0);
    check(distance(part, Series(count)) == 0, "the threshold", size);
}

/// Arrays outlive the thread that made them, and none shares memory with another.
void test_recycling()
{
    std::vector<Reals> arrays(64);
    const auto churn = [&] {
        for (int turn = 0; turn < 1000; ++turn) {
            const std::size_t place = generator() % arrays.size();
            const Reals& old = arrays[place];
            check(std::count(old.begin(), old.end(), float(place)) == Index(old.size()) &&
                      std::uintptr_t(old.data()) % 64 == 0,
                  "recycled memory", old.size());
            arrays[place] = Reals(generator() % (1 << generator() % 18), float(place));
        }
    };
    std::thread(churn).join();
    churn();
    std::thread(churn).join();
}

} // namespace

int main()
{
    test_quick_math();
    test_recycling();
    for (const int size : {256, 512}) // before anything else has planned them
        test_fft_repeats(size);
    return on_every_path([] {
        for (const Index size : {16, 32, 64, 128})
            test_column_transform(size - 1, size / 4 + 3, size);
        test_column_transform(300, 2, 1024);
        for (const Index sweeps : {1, 4, 5, 21})
            test_swept_spectra(sweeps, 12 + 2 * sweeps, 37 - sweeps);
        test_swept_spectra(10, 64, 32);
        for (const Index length : {1, 2, 12, 16, 37, 56, 80, 240, 256, 330})
            test_row_transform(length, -length / 3, std::min<Index>(length + 2, 52), 19);
        test_row_transform(80, -26, 52, 200); // rows enough for both threads
        for (Index length = 1; length < 50; ++length) {
            test_rows(length);
            test_whitening(4 + length / 2, length);
            test_pulses(length, 1 + length / 2, 3 * length);
        }
        for (const Index length : {5, 33, 80}) {
            test_pulse_train(length);
            test_residual(length);
        }
        for (const Index length : {33, 80})
            test_impulses(length);
        for (const Index size : {64, 132, 240})
            test_narrowband(size);
    });
}
