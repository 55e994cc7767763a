// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/detector.h>
#include <gnuradio/mucss/detection/overlap_cache.h>
#include <gnuradio/mucss/detection/symbol_solver.h>

namespace gr::mucss
{

/// Detects all users together, a window of time after another.
///
/// Each waveform is split into its user's mean and Walsh components. With the means subtracted,
/// the correlations with those components are a real linear system, banded once the symbols are
/// sorted by time, which SymbolSolver solves. Windows overlap by a guard on either side.
///
/// Without a noise variance, it measures what its decisions leave unexplained.
class JointDetector : public Detector
{
public:
    /// Users times (order - 1). Memory grows with its square, and time with its cube.
    static constexpr Index max_dimensions = 1024;

    /// One round gives the linear MMSE detector.
    JointDetector(const WaveformTable& table, bool soft, int rounds);

private:
    struct Symbol {
        std::shared_ptr<const Pulses> pulses;
        Index serial;
        Index position; // of the pulses' first sample
        double start;   // in samples, without the filter's ringing
        Sample gain;
    };

    /// One user's symbols from row `first` on. Those before `decided` are done with.
    struct Lane {
        std::deque<Symbol> symbols;
        std::deque<float> observations; // by symbol and component, as far as correlated
        Decisions waiting;              // until all users have decided the row
        Index first = 0, decided = 0;
        Index serial = 0;
        std::shared_ptr<const Pulses> latest_pulses;
    };

    /// A symbol in the present window.
    struct Member {
        OverlapCache::Placement placement;
        double start;
        Sample gain;
        Index row;
    };

    void decide_ready(Decisions& out) override;
    void decide_until(Index end_row, Decisions& out) override;
    void decide_window(Index end_row);
    void place_and_subtract_means(Index user, double horizon, Index end_row);
    void correlate(Lane& lane, double horizon);
    bool gather_members();
    void build_gram(double noise_variance);
    const std::vector<float>& solve(double noise_variance);
    const std::vector<float>& solve_with_measured_noise();
    double measure_noise(const std::vector<float>& log_likelihoods);
    void record(const std::vector<float>& log_likelihoods);
    void emit_rows(Decisions& out);
    double time(Index symbols_after_core_begin) const;

    const Index d_width;       // components per symbol, without the mean
    const Index d_core;        // symbols decided per window
    const Index d_mean_margin; // symbols beyond the guard whose pulses still reach into it
    std::vector<Lane> d_lanes;
    OverlapCache d_overlaps;
    SymbolSolver d_solver;

    bool d_has_begun = false;
    Index d_core_begin = 0; // in symbols
    Index d_rows_emitted = 0;
    std::vector<Member> d_members, d_previous_members;
    std::vector<float> d_observations;
    double d_gram_variance = 0; // that the solver's matrix is scaled for; 0 if it is out of date
    double d_used_variance = 0, d_mean_variance = 0;
};

} // namespace gr::mucss
