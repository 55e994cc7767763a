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

    /// A binary coherent decision is the sign of one real correlation, with gain * (s1 - s0).
    struct Contrast {
        std::shared_ptr<const Pulses> pulses;
        Sample gain;
        AlignedVector<Sample> pattern;
    };

    /// Consecutive symbols of one user, within the tile.
    struct Run {
        Index user, first_row, count;
    };

    void decide_ready(Decisions& out) override;
    void decide_until(Index end_row, Decisions& out) override;
    void decide_user(Index user, Index end_row, Decisions& out);
    void decide_by_correlations(const Run& run, const Pulses& pulses, Decisions& out);
    void decide_by_contrast(const Run& run, Decisions& out);
    void set_contrast(Index user, const std::shared_ptr<const Pulses>& pulses, Sample gain);
    const Sample* samples_of(const Run& run, const Pulses& pulses);
    Index slot_of(const Run& run) const;
    float llr_scale() const;

    const bool d_coherent;
    Index d_next_row = 0;
    Index d_first_slot = 0; // of the tile, in the output
    std::vector<Contrast> d_contrasts;
    std::vector<Index> d_steady_users; // whose contrast holds for the whole tile
    Sample d_gains[tile_rows];
    Sample d_correlations[max_order][tile_rows];
};

} // namespace gr::mucss
