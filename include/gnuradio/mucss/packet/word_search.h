// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/preambles.h>

#include <optional>

namespace gr::mucss
{

struct WordMatch {
    Index word;
    Index start;      ///< its first symbol's place among the outputs
    double rate;      ///< at which its gain turns, in cycles per symbol, but for whole cycles
    double amplitude; ///< RMS
    double noise;     ///< the variance of what it leaves
};

/// Tells which of a group's preambles a matched filter's outputs hold, and where it starts.
///
/// Under fading or phase noise a preamble is coherent only in pieces. So each start and word is
/// scored by the energy that pieces explain: of 4 symbols, of 16, head and tail, or the whole.
/// Those are then compared by a generalised likelihood ratio in which each piece's gain has a cost.
/// No score depends on the level.
class WordSearch
{
public:
    explicit WordSearch(const PreambleGroup& group);

    /// The outputs that `find` takes: a head's length before a window, then enough for a preamble
    /// that starts as far after it.
    Index num_outputs() const { return Index(d_unsweep.size()); }

    /// `tone` is the candidate's.
    std::optional<WordMatch> find(const Series& outputs, double tone) const;

private:
    Index d_head_length;
    double d_slope;
    Series d_unsweep;
    std::vector<Series> d_tails; // conjugate, with the sweep and the word's tone undone
    std::vector<double> d_tones;
};

} // namespace gr::mucss
