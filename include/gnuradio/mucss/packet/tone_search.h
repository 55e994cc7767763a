// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/column_transform.h>
#include <gnuradio/mucss/packet/preambles.h>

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
    /// The groups share a sub-band and a head length. `bins` lists where in a row's spectrum they
    /// can lie.
    ToneSearch(const std::vector<PreambleGroup>& groups, std::vector<Index> bins);

    Index window_rows() const { return Index(d_unsweeps[0].size()); }
    const std::vector<Index>& bins() const { return d_bins; }

    /// `spectra` holds the Fourier transforms of the window's rows, `stride` apart.
    std::vector<Candidate> scan(const Sample* spectra, Index stride);

private:
    bool fill_whitened(const Sample* spectra, Index stride);
    float degrees_of_freedom();

    std::vector<Index> d_bins;
    std::vector<Series> d_unsweeps;
    std::vector<double> d_slopes;
    Index d_most_per_group;
    ColumnTransform d_transform;
};

} // namespace gr::mucss
