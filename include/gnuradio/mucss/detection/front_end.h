// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/multipath.h>
#include <gnuradio/mucss/detection/overlap_cache.h>
#include <gnuradio/mucss/detection/pulse_trains.h>
#include <gnuradio/mucss/detection/solver.h>
#include <gnuradio/mucss/sample_window.h>

namespace gr::mucss
{

/// Turns one antenna's samples and received pulses into a LinearSystem, window after window.
///
/// A window holds the symbols that start within it:
///
///     | guard |          core          | guard |
///
/// Only those of the core are decided, and the next window's core follows on. The guards' symbols
/// overlap others that are left out, so they are solved for only to shield the core.
class FrontEnd
{
public:
    /// The tracks' waveform 0 must be the mean over symbol values, and the others the Walsh
    /// components. The means are subtracted from `samples`, in place.
    FrontEnd(UserTracks& tracks, SampleWindow& samples, const WaveformTable& table);

    /// A copy that works on copies of the tracks and samples.
    FrontEnd(const FrontEnd& other, UserTracks& tracks, SampleWindow& samples);

    /// Whether the first `received` samples of the stream are enough for the next window.
    bool is_ready(Index received) const;

    /// Correlates the next window. Rows from `end_row` on do not exist, nor samples from `received`
    /// on.
    void open_window(Index end_row, Index received);

    /// The open window, without the symbols of silent users. The variance is per complex sample.
    const LinearSystem& system(double noise_variance);

    /// The power per sample that the likeliest symbols leave unexplained, in the start of the core.
    /// It is 0 if the first `received` samples hold too little of the core.
    double unexplained_power(const std::vector<float>& log_likelihoods, Index received);

    /// A user's first row after the core.
    Index core_end_row(Index user) const;

    /// Moves on. Returns the first sample that later windows need of the symbols so far.
    Index close_window();

    FrontEnd(FrontEnd&&) = default;

private:
    FrontEnd(const FrontEnd&) = default;

    struct Symbol : PlacedPulses {
        double start; // in samples, without the delay filter's ringing
        Sample gain;
        Index row;

        /// Whether it arrives just as another of its user's did, some rows earlier.
        bool repeats(const Symbol& other, Index rows) const
        {
            return user == other.user && serial == other.serial && row == other.row + rows &&
                   gain == other.gain;
        }
    };

    /// One user's symbols whose means have been subtracted, from the window's first on.
    struct UserSymbols {
        std::vector<Symbol> symbols;
        std::vector<float> correlations; // [symbol][coordinate], for those within the window
        Index first_row = 0;
        // Keeps the symbols' pulses alive, each with the first row that no longer uses it.
        std::deque<std::pair<std::shared_ptr<const Pulses>, Index>> pulses;
        std::uint32_t serial = 0; // counts those pulses
    };

    double time(Index symbols_after_core_begin) const;
    Index mean_margin(bool with_echoes) const;
    bool has_echoes() const;
    void place_until(Index user, Index end_row, Index received);
    void place(Index user, Index row, const std::shared_ptr<const Pulses>& pulses, Sample gain);
    void correlate(UserSymbols& own, double horizon);
    void list_members();
    bool members_overlap_as_before() const;
    std::vector<Index> band_ends() const;
    void build_gram(double noise_variance);
    void fill_gram_rows(Index member, float scale);

    UserTracks* d_tracks;
    SampleWindow* d_samples;
    const Index d_order;
    const Index d_width; // coordinates per symbol
    const Index d_samples_per_symbol;
    const Index d_reach;
    const Index d_core; // in symbols
    std::vector<UserSymbols> d_users;
    std::vector<Multipath> d_multipaths;
    OverlapCache d_overlaps;
    PulseTrains d_means;

    bool d_has_begun = false;
    Index d_core_begin = 0;                            // in symbols
    std::vector<Symbol> d_members, d_previous_members; // a window's audible symbols, by time
    LinearSystem d_system;
    double d_gram_variance = 0; // that the Gram matrix is scaled for; 0 if it is out of date
};

} // namespace gr::mucss
