// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/user_track.h>

namespace gr::mucss
{

/// Subtracts known symbols from `samples`, and measures what remains of each.
///
/// `symbols`, `weights` and `remainders` are indexed by row and user. A symbol is subtracted with
/// its track's gain times its weight. Its remainder is the correlation of what is left, after all
/// subtractions, with its pulse, over its track's gain and the samples per symbol. Symbols that
/// are silent or reach outside the samples are skipped, and their remainder is 0.
void cancel(Sample* samples, Index length, const WaveformTable& table, const LinkState* states,
            Index num_states, const std::uint8_t* symbols, const Sample* weights, Index rows,
            Sample* remainders);

} // namespace gr::mucss
