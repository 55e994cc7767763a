// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/front_end.h>
#include <gnuradio/mucss/detection/noise_estimate.h>
#include <gnuradio/mucss/detection/row_queue.h>

namespace gr::mucss
{

/// Detects all users together: FrontEnd, then any Solver, then RowQueue, a window at a time.
///
/// Each antenna has a FrontEnd, and the solver is given the sum of their systems. So all must have
/// the same noise variance, and be told of the same delays and the same silent users.
///
/// Without a noise variance, it measures what its decisions leave unexplained.
class JointDetector : public Detector
{
public:
    /// Users times (order - 1). Memory grows with its square, and time with its cube.
    static constexpr Index max_dimensions = 1024;

    JointDetector(const WaveformTable& table, bool soft, std::unique_ptr<Solver> solver,
                  Index num_antennas = 1);

    /// Flushing a copy shows the undecided rows early, and lets the original go on.
    JointDetector(const JointDetector& other);

private:
    void decide_ready(Decisions& out) override;
    void decide_until(Index end_row, Decisions& out) override;
    void decide_window(Index end_row);
    void solve(double noise_variance);
    const LinearSystem& sum_of_systems(double noise_variance);
    void solve_with_measured_noise();
    void queue_core();

    std::vector<FrontEnd> d_front_ends;
    LinearSystem d_sum;
    std::unique_ptr<Solver> d_solver;
    NoiseEstimate d_noise;
    RowQueue d_queue;
    // The present window, and its solution: [symbol][value].
    const LinearSystem* d_system = nullptr;
    const std::vector<float>* d_log_likelihoods = nullptr;
};

} // namespace gr::mucss
