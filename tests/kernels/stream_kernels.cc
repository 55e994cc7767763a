// SPDX-License-Identifier: GPL-3.0-or-later
// The stream kernels in a chain, at awkward sizes and delays. The Python tests check what they
// compute in detail; this is for the sanitizers, and for CPUs without Python.
#include "check.h"
#include <gnuradio/mucss/channel/gaussian_noise.h>
#include <gnuradio/mucss/channel/segment_delay.h>
#include <gnuradio/mucss/channel/superposer.h>
#include <gnuradio/mucss/channel/tapped_delay_line.h>
#include <gnuradio/mucss/detection/joint_detector.h>
#include <gnuradio/mucss/detection/matched_filter.h>
#include <gnuradio/mucss/detection/symbol_solver.h>

#include <algorithm>
#include <numeric>

namespace
{

template <class Kernel>
void take(Kernel& kernel, Sample* out, Index begin, Index end)
{
    const SampleWindow::Piece piece = kernel.take(begin, end);
    std::copy_n(piece.storage.data() + piece.first, end - begin, out);
}

constexpr Index users = 3, rows = 150, reach = 12;

/// Calls step(begin, end) for pieces of random length.
template <class Step>
void in_pieces(Index total, Index longest, Step step)
{
    for (Index begin = 0, end; begin < total; begin = end) {
        end = std::min<Index>(total, begin + generator() % longest);
        step(begin, end);
    }
}

Index errors_of(Detector&& detector, const std::vector<LinkState>& states,
                const std::vector<Sample>& signal, const std::vector<std::uint8_t>& symbols)
{
    std::vector<std::uint8_t> decided;
    const auto keep = [&](const Decisions& more) {
        decided.insert(decided.end(), more.symbols.begin(), more.symbols.end());
    };
    for (Index antenna = 0; antenna < detector.num_antennas(); ++antenna)
        detector.announce(states.data(), states.size(), antenna);
    in_pieces(signal.size(), 3000, [&](Index begin, Index end) {
        const std::vector<const Sample*> copies(detector.num_antennas(), &signal[begin]);
        keep(detector.push(copies, end - begin));
    });
    keep(detector.flush());
    decided.resize(symbols.size(), 255);
    return std::inner_product(symbols.begin(), symbols.end(), decided.begin(), Index(0),
                              std::plus<>(), std::not_equal_to<>());
}

/// Every state gets echoes, from none at all to later than the detectors follow. They are too weak
/// to matter, since the signal lacks them.
std::vector<LinkState> with_faint_echoes(const std::vector<LinkState>& states)
{
    std::vector<LinkState> rows;
    for (const LinkState& state : states) {
        rows.push_back(state);
        std::int32_t path = 0;
        for (const double delay : {0.0, 0.6 * std::abs(random_float()), 1.0, 2.5})
            if (path < state.symbol % 5) {
                const float gain = path ? 1e-3f : 1;
                rows.push_back({0, 0, 0, delay, gain, 0, 0, ++path, 1e-3f, 1e-3f});
            }
    }
    return rows;
}

void test_link(Index order, Index length, double wildness)
{
    const std::vector<Sample> waveforms = random_samples(users * order * length);
    const WaveformTable table{waveforms.data(), users, order, length, reach};
    std::vector<std::uint8_t> symbols(rows * users);
    std::generate(symbols.begin(), symbols.end(), [&] { return generator() % order; });
    std::vector<LinkState> states;
    for (Index row = 0; row < rows; row += 1 + generator() % 40)
        for (Index user = 0; user < users; ++user)
            states.push_back({0, row, user, 1 + wildness * random_float(),
                              std::polar(1.0, 3.0 * random_float()),
                              user ? 0.2 * random_float() : 0});

    Superposer superposer(table);
    superposer.announce(states.data(), states.size());
    in_pieces(rows, 90, [&](Index begin, Index end) {
        superposer.add(&symbols[begin * users], end - begin);
    });
    std::vector<Sample> signal((rows + 2) * length + 2 * reach);
    in_pieces(signal.size(), 999,
              [&](Index begin, Index end) { take(superposer, &signal[begin], begin, end); });

    Index errors = 0;
    for (const auto& told : {states, with_faint_echoes(states)}) {
        for (const bool coherent : {true, false})
            errors += errors_of(MatchedFilter(table, true, coherent), told, signal, symbols);
        for (const Index antennas : {1, 3})
            errors += errors_of(
                JointDetector(table, true, std::make_unique<SymbolSolver>(order, 4), antennas),
                told, signal, symbols);
    }
    if (wildness < 1 && length > 100)
        check(errors == 0, "detection without noise", length);
}

/// Long pieces of steady users are summed by column, and single rows symbol by symbol.
void test_ways_of_summing(Index order, Index length, double wildness)
{
    const std::vector<Sample> waveforms = random_samples(users * order * length);
    const WaveformTable table{waveforms.data(), users, order, length, reach};
    std::vector<std::uint8_t> symbols(rows * users);
    std::generate(symbols.begin(), symbols.end(), [&] { return generator() % order; });
    std::vector<LinkState> states;
    for (Index row = 0; row < rows; row += 1 + generator() % 100)
        for (Index user = 0; user < users; ++user)
            states.push_back({0, row, user, wildness * random_float(),
                              std::polar(1.0, 3.0 * random_float()), 0});

    const auto sum_in_pieces_of = [&](Index piece_rows) {
        Superposer superposer(table);
        superposer.announce(states.data(), states.size());
        for (Index row = 0; row < rows; row += piece_rows)
            superposer.add(&symbols[row * users], std::min<Index>(piece_rows, rows - row));
        std::vector<Sample> signal((rows + 2) * length);
        take(superposer, signal.data(), 0, signal.size());
        return signal;
    };
    check(sum_in_pieces_of(rows) == sum_in_pieces_of(1), "the two ways of summing", length);
}

/// A matrix whose rows repeat but for one stretch, solved with and without knowing that.
void test_repeating_rows(Index period)
{
    const Index size = 60 * period, width = period + 1;
    std::vector<Index> ends(size);
    for (Index row = 0; row < size; ++row)
        ends[row] = std::min(size, row + width);
    BandMatrix shared, plain;
    shared.reshape(ends, period);
    plain.reset(ends);
    for (Index row = 0; row < size; ++row) {
        if (row >= period && row / period != 30 && row + width <= size) {
            shared.repeat_row(row);
        } else {
            shared.clear_row(row);
            for (Index column = row; column < ends[row]; ++column)
                shared[row][column] = column == row ? 2 : random_float() / width;
        }
        std::copy(shared[row] + row, shared[row] + ends[row], plain[row] + row);
    }

    BandSolver solvers[2];
    AlignedVector<float> solutions[2];
    for (const int i : {0, 1}) {
        solvers[i].factor(i ? shared : plain, std::vector<float>(size, 1.0f));
        solutions[i].assign(size, 1.0f);
        solvers[i].solve(solutions[i]);
    }
    for (Index row = 0; row < size; ++row) {
        check(std::abs(solutions[0][row] - solutions[1][row]) < 1e-5, "a repeating solution",
              period);
        for (Index column = row; column < ends[row]; ++column)
            check(std::abs(solvers[0].inverse(row, column) - solvers[1].inverse(row, column)) <
                      1e-5,
                  "a repeating inverse", period);
    }
}

void test_channels(Index length, Index spacing)
{
    const Index total = 20 * length, knots = total / spacing + simd::knot_count;
    const std::vector<Sample> in = random_samples(total), ones(2 * knots, 1.0f);
    std::vector<Sample> moved(total), echoed(total), noisy(total);

    SegmentDelay delay(length, reach);
    const std::vector<double> delays(20, 2.3);
    delay.add(in.data(), delays.data(), std::vector<Sample>(20, 1.0f).data(), 20);
    take(delay, moved.data(), 0, total);

    TappedDelayLine line(spacing, reach, 3);
    const double paths[] = {0, 2.3};
    line.set_paths(0, paths, ones.data(), 2, knots);
    line.push(in.data(), total);
    in_pieces(total, 1500, [&](Index begin, Index end) { line.take(&echoed[begin], begin, end); });
    for (Index i = 0; i < total; ++i)
        check(std::abs(echoed[i] - in[i] - moved[i]) < 1e-4, "an echo against a delay", length);

    simd::NoiseState state;
    for (auto& words : state.words)
        std::generate_n(words, simd::noise_lanes, std::ref(generator));
    GaussianNoise noise(state);
    in_pieces(total, 1500, [&](Index begin, Index end) {
        noise.add(&noisy[begin], &in[begin], 0, end - begin);
    });
    check(noisy == in, "noise of no power", length);
}

} // namespace

int main()
{
    test_link(16, 24, 0.3);
    return on_every_path([] {
        for (const Index period : {1, 7, 16, 37})
            test_repeating_rows(period);
        for (const Index length : {5, 16, 131, 160}) {
            for (const Index order : {2, length == 131 ? 8 : 4})
                for (const double wildness : {0.3, 30.0}) {
                    test_link(order, length, wildness);
                    test_ways_of_summing(order, length, wildness);
                }
            for (const Index spacing : {1, 5, 64})
                test_channels(length, spacing);
        }
    });
}
