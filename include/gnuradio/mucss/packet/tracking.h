// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

#include <array>

namespace gr::mucss
{

/// How a frame arrives. Symbol n has the phase `phase + n * turn_rate`, in radians, and the delay
/// `delay + n * drift`, in symbols from the frame's first row.
struct Estimate {
    double phase = 0, turn_rate = 0, delay = 0, drift = 0;
    double amplitude = 0;
    double noise_ratio = 1; ///< N0/Es, as seen in this frame's correlator
    std::array<std::array<double, 4>, 4> covariance{}; ///< of the first four

    /// With the uncertainty that `elapsed` symbols add, from `symbol` on.
    Estimate loosened(Index symbol, Index elapsed) const;
};

/// Which symbols of a frame some rows of the stream hold.
struct FrameRows {
    Index user;
    Index first_symbol; ///< the one in row 0; negative if the frame starts later
    Index begin, end;   ///< the rows in which it is heard
};

/// Appends the link states of a frame, as user `place`, for samples that start `margin` rows early.
void add_link_states(std::vector<LinkState>& states, Index place, const FrameRows& frame,
                     const Estimate& estimate, Index margin);

struct Measurement {
    Estimate estimate;
    double correction; ///< the RMS change that it makes to a symbol's phase, in radians
    bool is_lost;      ///< whether some block of rows held less than half the signal expected
};

/// A Kalman filter's update of `prior`, by the remainders that cancelling with `used` has left.
///
/// A delay error turns each sub-band by its own frequency, so the symbols' phases alone measure
/// both carrier and timing. `turn_rates` has each symbol value's frequency, in radians per symbol.
/// Row r of `symbols` and `remainders` is at r * stride.
Measurement measure(const Estimate& prior, const Estimate& used, const FrameRows& frame,
                    const double* turn_rates, const std::uint8_t* symbols, const Sample* remainders,
                    Index stride);

} // namespace gr::mucss
