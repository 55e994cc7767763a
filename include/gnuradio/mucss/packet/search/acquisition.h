// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/search/pulse_search.h>
#include <gnuradio/mucss/packet/search/word_search.h>
#include <gnuradio/mucss/packet/tracking/track.h>

namespace gr::mucss
{

struct Acquired {
    Index word;
    Arrival arrival;
};

/// Turns a candidate from ToneSearch into a frame's preamble and arrival, or rejects it.
///
/// 1. The window's rows, turned by the tone, add up to one clean pulse. Its shape gives a matched
///    filter, though perhaps for a lookalike: another chirp, at another delay and frequency.
/// 2. That filter's outputs tell the word and its start, and so the user, and the frequency but
///    for whole cycles per symbol. Heads can share a tone, so a strong pulse that gives no word is
///    taken away, and the next is tried.
/// 3. The whole preamble adds up to a cleaner pulse, which settles those cycles and the delay.
class Acquisition
{
public:
    /// The groups share a sub-band, whose `centre` and `width` are in cycles per symbol.
    Acquisition(std::vector<PreambleGroup> groups, std::vector<std::shared_ptr<const Chirp>> chirps,
                double centre, double width, double max_frequency);

    const PreambleGroup& group(Index index) const { return d_groups[index]; }

    /// It reads from a head's length before the window's first row, to as far after it and a
    /// preamble more, with Track::max_excursion to spare.
    std::optional<Acquired> acquire(const Residual& residual, Index window_row, Index group,
                                    double tone);

private:
    std::optional<Acquired> follow_guess(const Residual& residual, Index window_row, Index group,
                                         double tone, const PulseMatch& guess, PulseShaper& shaper);
    Series add_rows(const Residual& residual, Index first_row, const Series& weights) const;

    std::vector<PreambleGroup> d_groups;
    std::vector<std::shared_ptr<const Chirp>> d_chirps;
    Index d_samples_per_symbol;
    std::vector<std::vector<Index>> d_users; // of each group, once each
    std::vector<Series> d_unsweeps;
    std::vector<WordSearch> d_word_searches;
    PulseSearch d_pulse_search;
};

} // namespace gr::mucss
