// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/fractional_delay.h>
#include <gnuradio/mucss/packet/maths/series.h>

#include <memory>

namespace gr::mucss
{

/// The deviation of the difference between two clocks, when each crystal is about 50 ppm off.
constexpr double typical_clock_error = 70e-6;

/// One user's waveforms.
struct Chirp {
    Index samples_per_symbol;
    Index reach;                     ///< of the fractional delay filter
    std::vector<Series> waveforms;   ///< by sub-band
    std::vector<double> frequencies; ///< the mean of each, in cycles per symbol
    double bandwidth;                ///< RMS, about that mean
    /// A chirp that is one cycle per symbol higher looks most like itself this much later: the
    /// ridge of its ambiguity function. It is 0 if there is none.
    double ambiguous_delay;
};

struct Placement {
    double delay;     ///< in symbols
    double frequency; ///< in cycles per symbol

    bool operator==(Placement other) const
    {
        return delay == other.delay && frequency == other.frequency;
    }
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

    /// It is padded with zeros, to start and end with whole vectors of its row.
    Series pulse(Index sub_band);

    /// The position of a pulse's first sample, from the start of its symbol's row.
    Index lead() const { return vector_floor(d_filter.lead()); }

private:
    std::shared_ptr<const Chirp> d_chirp;
    double d_reference_delay;
    Placement d_placement{};
    FractionalDelay d_filter;
    Series d_carrier, d_padded;
};

} // namespace gr::mucss
