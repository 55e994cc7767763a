// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/residual.h>
#include <gnuradio/mucss/packet/tracking/pulse_shaper.h>

#include <functional>
#include <memory>

namespace gr::mucss
{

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
    void place(Residual& residual, Index begin, Index end, const Placer& placer, double tolerance);

    /// Halves the segments until a delay that drifts this fast errs by less than `tolerance`.
    void suit_drift(double drift, double tolerance);

    /// The weights that the frame would show if it had not been subtracted, by sub-band and symbol.
    /// With `sides`, the pulse at up to so many cycles per symbol higher and lower helps to reject
    /// interference: see `cancel_sides`.
    Recycled<Series> correlate(Residual& residual, Index begin, Index end, Index sides = 0);

    /// Replaces weights. Changes whose squares are below `tolerance` are not worth their time.
    void subtract(Residual& residual, Index begin, Recycled<Series> weights, float tolerance);

    /// Adds the symbols back, but keeps their weights. With a sign of -1, that is undone.
    void add_to(Residual& residual, Index begin, Index end, float sign = 1);

    /// Gives back all symbols from `end` on.
    void truncate(Residual& residual, Index end);

    /// `precisions` holds 1 over the noise variance of each result of `correlate`.
    Recycled<Timing> measure_timing(Residual& residual, Index begin, Index end,
                                    const Recycled<Reals>& precisions);

    /// Tries the placements one cycle per symbol up and down, at which the chirp looks almost the
    /// same, and moves to one that fits better. Returns the cycles moved.
    int try_lookalikes(Residual& residual, Index end, const Recycled<Reals>& precisions);

    Index length() const { return Index(d_weights[0].size()); }

private:
    struct Pulses {
        Placement placement;
        Index lead;
        Recycled<Series> by_sub_band;
    };
    struct Segment {
        Placement placement;
        std::shared_ptr<const Pulses> kept; ///< null, or perhaps from an earlier placement
    };
    /// The symbols of one segment, in one sub-band.
    struct Run {
        Index sub_band, first, count;
        const Series& pulse;
        Index position, length; ///< of the samples that their pulses cover
    };

    std::shared_ptr<const Pulses> pulses_of(Segment& segment);
    template <class Body>
    void for_each_run(Index begin, Index end, Body body);
    void add_pulses(Residual& residual, const Run& run, const Sample* weights) const;
    void correlate_run(Sample* out, const Residual& residual, const Run& run,
                       const Series& pulse) const;
    double slope_energy(const Recycled<Series>& slopes, const Recycled<Series>& weighted,
                        Index first, Index count) const;
    void shift(int cycles);

    std::shared_ptr<const Chirp> d_chirp;
    Index d_first_row;
    PulseShaper d_shaper;
    Index d_segment_symbols = 64;
    Recycled<Segment> d_segments;
    Recycled<Series> d_weights; // by sub-band and symbol
};

} // namespace gr::mucss
