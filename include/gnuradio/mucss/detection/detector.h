// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/sample_window.h>
#include <gnuradio/mucss/user_track.h>

namespace gr::mucss
{

/// Rows of one decision per user.
struct Decisions {
    std::vector<std::uint8_t> symbols; ///< [row][user]
    std::vector<float> llrs;           ///< [row][user][bit], highest bit first; positive means 1
};

/// What every detector shares: the samples received, the users' tracks, the end of the stream.
/// Each antenna has samples and tracks of its own.
///
/// Samples that are not finite count as 0, as do those before and after the stream.
class Detector
{
public:
    /// `soft` asks for log-likelihood ratios beside the symbols.
    Detector(const WaveformTable& table, bool soft, Index num_antennas = 1);
    virtual ~Detector() = default;

    Index num_antennas() const { return Index(d_antennas.size()); }
    Index num_users() const { return Index(d_antennas.front().tracks.size()); }
    Index bits_per_symbol() const { return d_bits_per_symbol; }

    /// A state must come no later than its symbol's first sample, under old and new delay alike.
    void announce(const LinkState* states, Index count, Index antenna = 0)
    {
        d_antennas.at(antenna).tracks.announce(states, count);
    }

    /// Per complex sample; 0 when it is not known.
    void set_noise_variance(double variance) { d_noise_variance = variance; }

    /// Returns the rows that these samples complete. They are by [antenna][sample].
    Decisions push(const std::vector<const Sample*>& samples, Index length);

    /// Returns the rows that remain: those of which more than half arrived for every user.
    Decisions flush();

protected:
    struct Antenna {
        UserTracks tracks;
        SampleWindow samples;
    };

    /// Appends the rows that the samples so far decide.
    virtual void decide_ready(Decisions& out) = 0;

    /// Appends all rows before `end_row`; no more samples will come.
    virtual void decide_until(Index end_row, Decisions& out) = 0;

    /// The first row in which some user's symbol starts at or after a stream position.
    Index first_row_starting_from(double position) const;

    /// Releases the samples before `position` that no symbol to come can need.
    void release_samples(Index position);

    /// Bit log-likelihood ratios from the log-likelihoods of a symbol's values.
    void write_llrs(float* llrs, const float* log_likelihoods) const;

    const Index d_order;
    const Index d_bits_per_symbol;
    const Index d_samples_per_symbol;
    const Index d_reach;
    const bool d_soft;
    std::vector<Antenna> d_antennas;
    Index d_received = 0;
    double d_noise_variance = 0;
};

} // namespace gr::mucss
