// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/fractional_delay.h>

#include <deque>
#include <memory>

namespace gr::mucss
{

/// The waveforms of several users, as a dense array [user][symbol value][sample].
struct WaveformTable {
    const Sample* samples; ///< or null, to give them later with UserTracks::set_waveforms
    Index num_users;
    Index order;
    Index samples_per_symbol;
    Index reach; ///< of the fractional delay filter
};

/// One user's waveforms as they arrive under one delay and frequency, at unit gain.
struct Pulses {
    double delay;     ///< in symbols
    double frequency; ///< in cycles per symbol
    Index lead;       ///< symbol n starts at n * samples_per_symbol + lead
    Index length;     ///< of each pulse, padded with zeros to whole vectors
    AlignedVector<Sample> samples;

    const Sample* operator[](Index value) const { return samples.data() + value * length; }
};

/// Turns one user's link states into the pulses and gains of its successive symbols.
class UserTrack
{
public:
    /// Consecutive symbols that share their pulses.
    struct Run {
        std::shared_ptr<const Pulses> pulses;
        Index count;
        bool is_steady; ///< whether they are known to share their gain too
    };

    /// Starts with no delay and unit gain.
    UserTrack(const WaveformTable& table, Index user);

    /// In any order. A state replaces one that was announced for the same symbol.
    void announce(const LinkState& state);

    /// [symbol value][sample]. Only `advance` needs them.
    void set_waveforms(const Sample* waveforms);

    Index next_symbol() const { return d_next_symbol; }

    /// The state in force at next_symbol().
    const LinkState& state() const { return d_states.front(); }

    /// How many symbols from next_symbol() on share their pulses, counting up to `max_count`.
    Index run_length(Index max_count) const;

    /// Moves past `count` symbols without shaping their pulses, and writes the gain of each.
    void skip(Index count, Sample* gains);

    /// Moves past between 1 and `max_count` symbols, and writes the gain of each.
    Run advance(Index max_count, Sample* gains);

    /// The first symbol from next_symbol() on that starts at or after a stream position.
    Index first_starting_from(double position) const;

    /// No sample before this position is needed by the symbols to come, as announced so far.
    Index earliest_sample() const;

private:
    void shape_pulses(const LinkState& state);

    Index d_order;
    Index d_samples_per_symbol;
    AlignedVector<Sample> d_waveforms;
    FractionalDelay d_delay;
    std::deque<LinkState> d_states; // by symbol; the first is in force
    std::shared_ptr<Pulses> d_pulses, d_spare_pulses;
    Index d_next_symbol = 0;
};

/// One track per user of a table.
class UserTracks : public std::vector<UserTrack>
{
public:
    explicit UserTracks(const WaveformTable& table);
    void announce(const LinkState* states, Index count);
    void set_waveforms(const WaveformTable& table);
};

} // namespace gr::mucss
