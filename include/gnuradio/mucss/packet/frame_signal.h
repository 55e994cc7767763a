// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/fractional_delay.h>
#include <gnuradio/mucss/packet/series.h>

#include <functional>
#include <memory>

namespace gr::mucss
{

/// A stretch of the residual: the received samples, less all that has been explained.
struct Residual {
    Sample* samples;
    Index first, end; ///< positions in the stream

    /// Throws std::out_of_range unless `length` samples from `position` are all here.
    Sample* at(Index position, Index length) const;
};

/// One user's waveforms.
struct Chirp {
    Index samples_per_symbol;
    Index reach;                     ///< of the fractional delay filter
    std::vector<Series> waveforms;   ///< by sub-band
    std::vector<double> frequencies; ///< the mean of each, in cycles per symbol
    double bandwidth;                ///< RMS, about that mean
    /// A chirp that is one cycle per symbol higher looks most like itself this much later.
    double lookalike_delay;
};

struct Placement {
    double delay;     ///< in symbols
    double frequency; ///< in cycles per symbol
};

/// Makes a chirp's pulses as they arrive.
///
/// Each is turned so that a small change of delay moves its envelope but not its phase. Phases are
/// then the business of the gains alone, which stay valid when the delay is corrected.
class PulseShaper
{
public:
    /// The carrier's phase is 0 in the middle of a pulse that has `reference_delay`.
    PulseShaper(std::shared_ptr<const Chirp> chirp, double reference_delay);

    void place(Placement placement);

    /// Valid until the next call.
    const Series& pulse(Index sub_band);

    /// The position of a pulse's first sample, from the start of its symbol's row.
    Index lead() const { return d_filter.lead(); }

private:
    std::shared_ptr<const Chirp> d_chirp;
    double d_reference_delay;
    Placement d_placement{};
    FractionalDelay d_filter;
    Series d_carrier, d_turned, d_pulse;
};

/// The part of the stream that has been put down to one frame, and subtracted from the residual.
///
/// It is a pulse for each symbol and sub-band, times a weight. A run of symbols, a segment, shares
/// one placement. Symbols are counted from the frame's first, and ranges are [begin, end).
class FrameSignal
{
public:
    using Placer = std::function<Placement(double symbol)>;

    /// A segment's delay, as its residual shows it.
    struct Timing {
        double symbol, delay;
        double information; ///< 1 over the variance of `delay`
    };

    FrameSignal(std::shared_ptr<const Chirp> chirp, Index first_row, double reference_delay);

    /// Moves segments to where `placer` puts their middles, unless that changes a pulse by less
    /// than the share `tolerance` of its energy.
    void place(Residual residual, Index begin, Index end, const Placer& placer, double tolerance);

    /// Halves the segments until a delay that drifts this fast errs by less than `tolerance`.
    void suit_drift(double drift, double tolerance);

    /// The weights that the frame would show if it had not been subtracted, by sub-band and symbol.
    /// With `sides`, the pulse at up to so many cycles per symbol higher and lower helps to reject
    /// interference: see `cancel_sides`.
    std::vector<Series> correlate(Residual residual, Index begin, Index end, Index sides = 0);

    /// Replaces weights. Changes whose squares are below `tolerance` are not worth their time.
    void subtract(Residual residual, Index begin, const std::vector<Series>& weights,
                  float tolerance);

    /// Adds the symbols back, but keeps their weights. With a sign of -1, that is undone.
    void add_to(Residual residual, Index begin, Index end, float sign = 1);

    /// Gives back all symbols from `end` on.
    void truncate(Residual residual, Index end);

    /// `precisions` holds 1 over the noise variance of each result of `correlate`.
    std::vector<Timing> measure_timing(Residual residual, Index begin, Index end,
                                       const std::vector<Reals>& precisions);

    /// Tries the placements one cycle per symbol up and down, at which the chirp looks almost the
    /// same, and moves to one that fits better. Returns the cycles moved.
    int try_lookalikes(Residual residual, Index end, const std::vector<Reals>& precisions);

    Index length() const { return Index(d_weights[0].size()); }

private:
    /// Calls body(sub_band, pulse, samples at the first symbol, first, count) for each segment.
    template <class Body>
    void for_each_pulse(Residual residual, Index begin, Index end, Body body);
    void shift(int cycles);

    std::shared_ptr<const Chirp> d_chirp;
    Index d_first_row;
    PulseShaper d_shaper;
    Index d_segment_symbols = 64;
    std::vector<Placement> d_segments;
    std::vector<Series> d_weights; // by sub-band and symbol
};

} // namespace gr::mucss
