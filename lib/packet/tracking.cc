// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/tracking.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::mucss
{

namespace
{

using Vector = std::array<double, 4>;
using Matrix = std::array<Vector, 4>;

// The delay is held, and the lock judged, for this many symbols at a time.
constexpr Index block_rows = 32;
// Random walks per symbol. They allow for some phase noise, and for Doppler that changes by about
// 100 Hz/s at 10,000 symbols/s.
constexpr double phase_variance = 3e-5, turn_rate_variance = 4e-9;
// As how many symbols the earlier amplitude and noise count against new ones.
constexpr double amplitude_memory = 32, noise_memory = 8;
constexpr double min_noise_ratio = 1e-4;

Vector parameters(const Estimate& e) { return {e.phase, e.turn_rate, e.delay, e.drift}; }

double dot(const Vector& a, const Vector& b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
}

Vector times(const Matrix& m, const Vector& v)
{
    return {dot(m[0], v), dot(m[1], v), dot(m[2], v), dot(m[3], v)};
}

/// By Gauss-Jordan elimination, which needs no pivoting for a positive definite matrix.
Matrix inverse(Matrix m)
{
    for (int pivot = 0; pivot < 4; ++pivot) {
        const double scale = 1 / std::exchange(m[pivot][pivot], 1.0);
        for (double& value : m[pivot])
            value *= scale;
        for (int row = 0; row < 4; ++row) {
            const double factor = row == pivot ? 0 : std::exchange(m[row][pivot], 0.0);
            for (int column = 0; column < 4; ++column)
                m[row][column] -= factor * m[pivot][column];
        }
    }
    return m;
}

/// The sums of a least-squares fit of the symbols' phase errors to the four parameters.
struct Fit {
    Matrix products{};
    Vector projections{};
    double squares = 0, level = 0, count = 0;

    void add(const Vector& slopes, Sample remainder)
    {
        for (int i = 0; i < 4; ++i) {
            projections[i] += slopes[i] * remainder.imag();
            for (int j = 0; j < 4; ++j)
                products[i][j] += slopes[i] * slopes[j];
        }
        squares += remainder.imag() * remainder.imag();
        level += 1 + remainder.real();
        ++count;
    }
};

} // namespace

Estimate Estimate::loosened(Index symbol, Index elapsed) const
{
    // A change of frequency at `symbol` leaves the phase there as it is.
    const double added = turn_rate_variance * elapsed;
    Estimate result = *this;
    result.covariance[0][0] += phase_variance * elapsed + added * symbol * symbol;
    result.covariance[0][1] -= added * symbol;
    result.covariance[1][0] -= added * symbol;
    result.covariance[1][1] += added;
    return result;
}

void add_link_states(std::vector<LinkState>& states, Index place, const FrameRows& frame,
                     const Estimate& estimate, Index margin)
{
    const auto add = [&](Index row, double amplitude) {
        const double symbol = double(frame.first_symbol + row);
        const double middle = symbol + std::clamp<Index>(frame.end - row, 0, block_rows) / 2.0;
        const double delay = std::clamp(estimate.delay + estimate.drift * middle, -1.5, 2.5);
        const auto gain = amplitude * std::polar(1.0, estimate.phase + estimate.turn_rate * symbol);
        states.push_back({0, row, place, delay + margin, gain, estimate.turn_rate / two_pi});
    };
    add(0, 0);
    for (Index row = frame.begin; row < frame.end; row += block_rows)
        add(row, estimate.amplitude);
    add(frame.end, 0);
}

Measurement measure(const Estimate& prior, const Estimate& used, const FrameRows& frame,
                    const double* turn_rates, const std::uint8_t* symbols, const Sample* remainders,
                    Index stride)
{
    Fit fit;
    bool is_lost = false;
    for (Index begin = frame.begin; begin < frame.end; begin += block_rows) {
        const Index end = std::min(frame.end, begin + block_rows);
        Fit extended = fit;
        for (Index row = begin; row < end; ++row) {
            const double n = double(frame.first_symbol + row);
            const double turn_rate = turn_rates[symbols[row * stride]] + used.turn_rate;
            extended.add({1, n, -turn_rate, -turn_rate * n}, remainders[row * stride]);
        }
        // The 2 spares blocks of a few symbols, which are too noisy to be judged.
        const bool is_heard = extended.level - fit.level >= 0.5 * (end - begin) - 2;
        fit = is_heard && std::isfinite(extended.squares + extended.level) ? extended : fit;
        is_lost |= !is_heard;
    }

    const double weight = 2 / used.noise_ratio;
    Matrix information = inverse(prior.covariance);
    Vector offsets = parameters(prior);
    for (int i = 0; i < 4; ++i)
        offsets[i] -= parameters(used)[i];
    Vector pull = times(information, offsets);
    for (int i = 0; i < 4; ++i) {
        pull[i] += weight * fit.projections[i];
        for (int j = 0; j < 4; ++j)
            information[i][j] += weight * fit.products[i][j];
    }
    const Matrix covariance = inverse(information);
    const Vector step = times(covariance, pull);

    const double changes = std::max(dot(step, times(fit.products, step)), 0.0);
    const double correction = std::sqrt(changes / std::max(fit.count, 1.0));
    const double unexplained = fit.squares - 2 * dot(step, fit.projections) + changes;
    const double level = std::max(fit.level, 0.0) / std::cos(std::min(correction, 1.0));
    const Estimate estimate{
        used.phase + step[0],
        used.turn_rate + step[1],
        used.delay + step[2],
        used.drift + step[3],
        (used.amplitude * level + amplitude_memory * prior.amplitude) /
            (fit.count + amplitude_memory),
        std::max(min_noise_ratio,
                 (2 * unexplained + noise_memory * prior.noise_ratio) / (fit.count + noise_memory)),
        covariance};
    return {std::isfinite(correction) ? estimate : prior, correction, is_lost};
}

} // namespace gr::mucss
