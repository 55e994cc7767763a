// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/residual.h>

namespace gr::mucss
{

/// In symbols. A copy of a frame that is later than this is found as a frame of its own.
constexpr double latest_echo = 0.5;

/// Cancels what a strong frame leaves behind: its echoes, and the radios' filters.
///
/// A frame is first cancelled as a single path, `direct`. What that leaves may be only 20 dB down,
/// and hide weaker frames. This fits the rest as the same signal through a filter, in the rows from
/// `begin` to `end` of one antenna, and returns what to add to the residual.
std::vector<PulseTrain> fit_echoes(const Residual& residual, const std::vector<PulseTrain>& direct,
                                   Index begin, Index end, Index antenna);

} // namespace gr::mucss
