// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/sample_window.h>
#include <gnuradio/mucss/sync/alpha_beta_filter.h>
#include <gnuradio/mucss/user_track.h>

#include <optional>

namespace gr::mucss
{

/// How a signal with known data arrives at one of its symbols.
struct TrackEstimate {
    Index symbol;
    double delay; ///< in symbols
    double drift; ///< of the delay, in symbols per symbol
    std::complex<double> gain;
    double frequency;          ///< in cycles per symbol
    double noise_variance = 0; ///< per sample, of all that no tracker explains
    bool is_locked = false;
    bool is_lost = false; ///< a new tracker is neither, until it has seen enough
};

/// Follows the delay, carrier and amplitude of one signal whose data are known.
///
/// It works a block of symbols at a time. `predict` gives their link state before their samples
/// arrive, and subtracts them from the residual. `correct` measures what is left of them.
///
/// It estimates only with contrasts: a symbol's chirp less the mean of all values' chirps. That
/// mean repeats in every symbol, so it cannot be told from a tone, or from other users' means.
class Tracker
{
public:
    /// In symbols. Longer blocks lag behind phase noise; shorter ones slow the detectors down.
    static constexpr Index block_symbols = 16;

    /// The table's three "users" are the chirps, their contrasts, and how the contrasts change
    /// with the delay, in symbols, while the phase at `centre_frequency` stays as it is.
    /// Symbol n has the value data[n % data.size()].
    Tracker(const WaveformTable& table, double centre_frequency, std::vector<std::uint8_t> data,
            const TrackEstimate& start);

    /// For the symbols whose ringing starts within the block from `position` on.
    /// The gain is 0 unless the signal is locked.
    LinkState predict(Index position, SampleWindow& residual);

    /// Uses those of the predicted symbols that lie wholly within the first `received` samples.
    void correct(Index received, SampleWindow& residual);

    TrackEstimate estimate() const;

private:
    /// Means over the symbols of a block.
    struct Measurement {
        Index count = 0;
        std::complex<double> gain_error; // relative to the predicted phase
        std::complex<double> mean_error; // the same, of what the chirps have in common
        double delay_error = 0;          // times the amplitude
        double variance = 0;             // of one symbol's gain_error
    };

    Index first_symbol_from(Index position) const;
    void advance_to(Index symbol);
    const Sample* pulse(Index kind, Index symbol) const;
    Measurement measure(Index received, SampleWindow& residual) const;
    void test_presence(double amplitude, Index count);

    const Index d_order, d_samples_per_symbol, d_reach;
    const double d_centre_frequency;
    const std::vector<std::uint8_t> d_data;
    double d_mean_energy, d_contrast_energy, d_derivative_energy; // of one symbol, on average
    UserTrack d_shaper;

    Index d_first = 0;                             // the block's first symbol
    std::vector<Sample> d_carrier;                 // of unit size, for each of its symbols
    std::shared_ptr<const Pulses> d_pulses;        // null before the first block
    AlphaBetaFilter d_delay, d_phase, d_amplitude; // at its middle; the phase is in cycles
    double d_level;                                // the amplitude's long average
    double d_variance = 0;                         // Measurement::variance's
    double d_evidence = 0;                         // that the signal is there, in nats
    bool d_is_locked = false, d_is_lost = false;
};

/// Trackers that share one residual, so that none of their signals disturbs another's estimates.
class TrackerBank
{
public:
    TrackerBank(Index num_slots, Index samples_per_symbol);

    /// Change them only between blocks.
    std::vector<std::optional<Tracker>> slots;

    /// Writes what the trackers leave of the samples, which must be finite. Returns the states of
    /// the blocks that begin among them, with the slot for the user.
    std::vector<LinkState> push(const Sample* samples, Sample* residual, Index count);

private:
    const Index d_block_samples;
    SampleWindow d_residual;
    Index d_received = 0;
};

} // namespace gr::mucss
