// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/detector.h>
#include <gnuradio/mucss/detection/multipath.h>
#include <gnuradio/mucss/simd.h>

#include <utility>

namespace gr::mucss
{

/// A faster way to correlate with all users at once, which works while they share a delay of whole
/// samples and have neither a frequency offset nor echoes. Once they part, it is not used again.
class AlignedCorrelator
{
public:
    virtual ~AlignedCorrelator() = default;

    /// From samples by [row][sample] to correlations by [row][user][value].
    virtual void correlate(Sample* correlations, const Sample* rows, Index count) = 0;

    /// Gives the tracks their waveforms, which take much memory and are not needed until then.
    virtual void hand_over(UserTracks& tracks) = 0;
};

/// Detects each user alone, by correlating with its pulses. It does not gather echoes: in
/// multipath, the coherent filter only learns from the paths what gain each chirp has.
///
/// The soft output counts noise, not interference. Without a noise variance it assumes an
/// Eb/N0 of 0 dB.
class MatchedFilter : public Detector
{
public:
    /// A coherent filter compares real parts after removing the gain; the other, magnitudes.
    /// With a `shortcut`, the table needs no samples.
    MatchedFilter(const WaveformTable& table, bool soft, bool coherent,
                  std::unique_ptr<AlignedCorrelator> shortcut = nullptr);

    /// From now on it also keeps what it compares, which antennas can add: log-likelihoods up to
    /// a scale if it is coherent, and otherwise squared magnitudes.
    void keep_scores() { d_keeps_scores = true; }

    /// Those of the rows since the last call, by [row][user][value].
    std::vector<float> take_scores() { return std::exchange(d_scores, {}); }

private:
    // Rows handled for all users in turn, so that their samples stay in the cache.
    static constexpr Index tile_rows = 64;

    /// A binary coherent decision is the sign of one real correlation, with gain * (s1 - s0).
    struct Contrast {
        std::shared_ptr<const Pulses> pulses;
        Sample gain;
        AlignedVector<Sample> pattern; // between d_slack zeros on either side
    };

    /// Users whose contrasts are applied together, over a span that covers them all.
    struct Group {
        Index size = 0, lead = 0, length = 0;
        Index users[simd::projected_together] = {};
        const float* patterns[simd::projected_together] = {};
    };

    /// Consecutive symbols of one user, within the tile.
    struct Run {
        Index user, first_row, count;
    };

    void decide_ready(Decisions& out) override;
    void decide_until(Index end_row, Decisions& out) override;
    Index aligned_rows(Index max_count) const;
    void decide_aligned(Index end_row, Decisions& out);
    void open_tile(Index end_row, Decisions& out);
    void decide_user(Index user, Index end_row, Decisions& out);
    void correlate(const Run& run, const Pulses& pulses);
    void compare_with_own_gains(const Run& run, const Sample* own_gains, Decisions& out);
    void compare_correlations(const Run& run, Decisions& out);
    void decide_by_contrasts(const Group& group, Index first_row, Index count, Decisions& out);
    void group_steady_users();
    bool join(Group& group, Index user) const;
    void set_contrast(Index user, const std::shared_ptr<const Pulses>& pulses, Sample gain);
    const Sample* samples_of(Index first_row, Index count, Index lead, Index length);
    Index slot_of(Index row, Index user) const;
    float* scores_of(Index slot);
    float llr_scale() const;

    // It has one antenna.
    UserTracks& d_tracks = d_antennas.front().tracks;
    SampleWindow& d_samples = d_antennas.front().samples;
    const bool d_coherent;
    const Index d_slack; // how much longer than a pattern its group's span may be
    std::unique_ptr<AlignedCorrelator> d_shortcut;
    std::vector<Sample> d_aligned_correlations;
    Index d_next_row = 0;
    Index d_first_slot = 0; // of the tile, in the output
    bool d_keeps_scores = false;
    std::vector<float> d_scores;
    Index d_first_score = 0; // of the tile
    std::vector<Contrast> d_contrasts;
    std::vector<Multipath> d_multipaths;
    std::vector<Index> d_steady_users; // whose contrast holds for the whole tile
    std::vector<Group> d_groups;
    Sample d_gains[tile_rows];
    Sample d_correlations[max_order][tile_rows];
};

} // namespace gr::mucss
