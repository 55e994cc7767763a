// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/coding/preambles.h>
#include <gnuradio/mucss/packet/search/swept_spectra.h>

namespace gr::mucss
{

struct Candidate {
    float score; ///< in standard deviations of what chance gives
    Index group;
    double tone; ///< in cycles per symbol
};

/// Finds where some preamble's head may be, whatever its chirp, delay and frequency.
///
/// Cut into rows of one symbol period, a head is one vector that turns from row to row. With the
/// sweep undone it is a tone down the rows, while all else is spread over every tone. So each
/// frequency bin of the rows is transformed down a window, and the tones' energies are added.
class ToneSearch
{
public:
    /// The groups share a sub-band, which spans `num_bins` of a row's spectrum, and a head length.
    ToneSearch(const std::vector<PreambleGroup>& groups, Index num_bins);

    /// `spectra` holds those bins, for each row of a window as long as a head.
    std::vector<Candidate> scan(simd::PlanarMatrix spectra);

private:
    /// A row also holds the end of the symbol before, which looks like a start one row later. So a
    /// head's energy is split between a pair of tones.
    struct Split {
        Index tones;   ///< from the one to the other, modulo their number
        float overlap; ///< how alike their noise is, from 0 to 1
    };

    void add_peaks(std::vector<Candidate>& found, Index group, const float* energies,
                   float freedom) const;

    Index d_most_per_group;
    Planar d_window;
    SweptSpectra d_spectra;
    std::vector<Split> d_splits; // by group
};

} // namespace gr::mucss
