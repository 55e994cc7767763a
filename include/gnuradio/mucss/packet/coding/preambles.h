// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

/// Preambles that begin alike, and so are searched for together.
///
/// A preamble is a user's chirp in one sub-band, repeated and turned by a phasor each time. The
/// first symbols are its head. Their phasors are a sweep, exp(jπ slope n (n + 1)), times a tone.
/// A later start only changes that tone, so one search covers many starts. The rest, the tail,
/// tells which preamble it is and where it started.
struct PreambleGroup {
    double slope; ///< in cycles per symbol²
    Index head_length;
    Index sub_band;
    std::vector<Series> words; ///< each preamble's phasors; 0 for a symbol in another sub-band
    std::vector<Index> users, signatures; ///< of each preamble
};

} // namespace gr::mucss
