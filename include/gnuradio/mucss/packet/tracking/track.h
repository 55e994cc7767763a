// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/tracking/frame_detector.h>
#include <gnuradio/mucss/packet/tracking/frame_signal.h>

namespace gr::mucss
{

/// How a frame's preamble arrived.
struct Arrival {
    Index row;        ///< of the stream: the symbol period in which it starts
    double delay;     ///< from the start of that row, in symbols
    double frequency; ///< in cycles per symbol
    double amplitude;
};

/// Follows one frame through the stream: measures it, and subtracts it from the residual.
///
/// A pass over some of its symbols is `observe`, then whatever a decoder makes of the result, then
/// `cancel`, and last `end_pass`. A pass replaces what earlier ones subtracted, so any part can be
/// done again when other frames have been cancelled. Outside a pass, the methods that need one
/// throw std::logic_error. A pulse stays within `max_excursion` of its row.
class Track
{
public:
    /// In symbols.
    static constexpr double max_excursion = 3;

    /// `anchor` is the sub-band of the preamble. Its first `shared_symbols` are so like other
    /// frames' that those can pass for a change of its gain.
    Track(std::shared_ptr<const Chirp> chirp, bool has_signs, Index anchor, Index shared_symbols,
          Arrival arrival);

    Index bits_per_symbol() const { return d_alphabet.bits(); }

    /// Writes extrinsic log-likelihood ratios. `phasors` holds what the format turns each symbol
    /// by. All three arrays start at the frame's first symbol. `sides` is as for
    /// FrameSignal::correlate.
    void observe(Residual& residual, Index begin, Index end, const Sample* phasors,
                 const float* priors, float* llrs, Index sides = 0);

    /// Subtracts the symbols last observed, as likely as `priors` now make them. For
    /// `refit_levels`, see FrameDetector::expected_signal.
    void cancel(Residual& residual, const float* priors, bool refit_levels);

    /// Subtracts the symbols last observed again, as whatever blend of their values fits best.
    ///
    /// Frames on nearly the same pulse can hold each other to wrong decisions. Blends make the
    /// problem convex, so taking turns at this leads them to its one minimum (Tan, Rasmussen and
    /// Lim, 2001). It is for frames without signs.
    void relax(Residual& residual);

    /// After `cancel`: corrects delay and drift. Returns the energy per symbol that this removes
    /// from the residual, relative to the noise.
    double retime(Residual& residual);

    /// After `cancel`, on all symbols: see FrameSignal::try_lookalikes. Returns whether it moved.
    bool try_lookalikes(Residual& residual);

    /// Gives up the pass's arrays. The next frame's pass then finds that memory in the cache.
    void end_pass();

    FrameSignal& signal() { return d_signal; }

    Index observed_end() const { return d_end; }
    /// See FrameDetector. The range must have been observed last.
    double evidence(Index begin, Index end) const;
    float certainty() const { return d_detector.certainty(); }

    double delay() const;      ///< of the first symbol
    double drift() const;      ///< of the delay, in symbols per symbol
    double frequency() const;  ///< the mean, in cycles per symbol
    double mean_power() const; ///< per sample
    double snr() const;        ///< Es/N0, with all that is not cancelled as noise

private:
    Recycled<Series> correlate(Residual& residual, Index sides);
    void subtract(Residual& residual, Recycled<Series> weights);
    void place(Residual& residual);
    void require_pass() const;
    Recycled<Reals> precisions() const;
    double carrier_frequency(double anchor_rate) const;

    std::shared_ptr<const Chirp> d_chirp;
    Alphabet d_alphabet;
    Index d_anchor, d_shared_symbols;
    Arrival d_arrival;
    FrameSignal d_signal;
    FrameDetector d_detector;
    double d_delay, d_drift = 0;
    Recycled<double> d_rates; // of the anchor's gain, by block of symbols
    Index d_begin = 0, d_end = 0;
    Series d_phasors; // of the symbols last observed
};

} // namespace gr::mucss
