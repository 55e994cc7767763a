// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/coding/preambles.h>
#include <gnuradio/mucss/packet/search/swept_spectra.h>

namespace gr::mucss
{

struct Tone {
    float score; ///< in standard deviations of what chance gives
    Index group;
    double frequency; ///< in cycles per symbol
};

/// Finds where some preamble's head may be, whatever its chirp, delay and frequency.
///
/// Cut into rows of one symbol period, a head is one vector that turns from row to row. With the
/// sweep undone it is a tone down the rows, while all else is spread over every tone. So each
/// frequency bin of the rows is transformed down a window, and the tones' energies are added.
class ToneSearch
{
public:
    /// The groups share a head length, and a sub-band that is `width` bins wide.
    ToneSearch(const std::vector<PreambleGroup>& groups, double width);

    /// `spectra` holds that sub-band's bins, for each row of a window as long as a head, and for
    /// each branch of a Decorrelator. It looks in their sum, and in each alone, as some may be only
    /// noise.
    std::vector<Tone> scan(const std::vector<simd::PlanarMatrix>& spectra) const;

    /// Of one scan over so many bins; see maths/work.h.
    double work(Index bins) const;

private:
    /// A row also holds the end of the symbol before, which looks like a start one row later. So a
    /// head's energy is split between a pair of tones.
    struct Split {
        Index tones;   ///< from the one to the other, modulo their number
        float overlap; ///< how alike their noise is, from 0 to 1
    };

    Index num_slices(Index bins) const;
    void scan_slice(std::vector<Tone>& found, const std::vector<simd::PlanarMatrix>& spectra,
                    Index first, Index bins) const;
    void add_peaks(std::vector<Tone>& found, Index group, const float* energies, float freedom,
                   float threshold) const;

    Index d_most_per_group, d_slice_bins;
    SweptSpectra d_spectra;
    std::vector<Split> d_splits; // by group
};

} // namespace gr::mucss
