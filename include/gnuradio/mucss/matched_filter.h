// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detector.h>

namespace gr::mucss
{

/// Detects each user alone, by correlating with its pulses.
///
/// The soft output counts noise, not interference. Without a noise variance it assumes an
/// Eb/N0 of 0 dB.
class MatchedFilter : public Detector
{
public:
    /// A coherent filter compares real parts after removing the gain; the other, magnitudes.
    MatchedFilter(const WaveformTable& table, bool soft, bool coherent);

private:
    // Rows handled for all users in turn, so that their samples stay in the cache.
    static constexpr Index tile_rows = 64;

    void decide_ready(Decisions& out) override;
    void decide_until(Index end_row, Decisions& out) override;
    void decide_run(UserTrack& track, Index max_count, std::uint8_t* symbols, float* llrs);
    void write_soft(float* llrs, const float* metrics, Sample gain) const;

    const bool d_coherent;
    Index d_next_row = 0;
    Sample d_gains[tile_rows];
    Sample d_correlations[max_order][tile_rows];
};

} // namespace gr::mucss
