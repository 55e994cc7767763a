// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/user_track.h>

namespace gr::mucss
{

/// What several paths make of one user's pulses.
///
/// With w a pulse as it would arrive alone, and t the time from its centre in symbols, the
/// received pulse is the sum over paths of g(t - delay) w(t - delay), where each g is a parabola.
/// Gains change with every symbol but delays seldom do, so the delayed copies of w are kept.
class Multipath
{
public:
    explicit Multipath(Index samples_per_symbol);

    /// The whole received pulses, echoes included. While `direct` and `paths` stay the same, so
    /// does the object returned.
    const std::shared_ptr<const Pulses>& received(const std::shared_ptr<const Pulses>& direct,
                                                  const std::shared_ptr<const Paths>& paths);

    /// For each symbol value, the gain that a correlator with the direct pulse sees.
    void own_gains(Sample* gains, const std::shared_ptr<const Pulses>& direct, const Paths& paths);

private:
    static constexpr Index terms = Path::num_terms;

    void copy_along(const std::shared_ptr<const Pulses>& direct, const Paths& paths);
    void correlate_copies();

    Index d_samples_per_symbol;
    FractionalDelay d_filter{path_reach};

    // For the present pulses and path delays:
    std::shared_ptr<const Pulses> d_direct;
    std::vector<double> d_delays;
    Index d_order = 0, d_length = 0;    // the copies start `path_reach` before the direct pulses
    AlignedVector<Sample> d_copies;     // [path][value][sample]
    AlignedVector<float> d_times;       // t: [sample][real and imaginary]
    std::vector<Sample> d_correlations; // of t^term * copy with direct: [value][term][path]

    // For the present gains:
    std::shared_ptr<const Paths> d_paths;
    std::shared_ptr<const Pulses> d_received;
    AlignedVector<Sample> d_sums; // [term][value][sample]
};

} // namespace gr::mucss
