// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/search/acquisition.h>
#include <gnuradio/mucss/packet/search/tone_search.h>

namespace gr::mucss
{

/// What it takes to recognise one format's preambles in one sub-band. It keeps nothing of the
/// stream: Search decides where to look, and when.
class Finder
{
public:
    /// The arguments are those of Acquisition.
    Finder(std::vector<PreambleGroup> groups, std::vector<std::shared_ptr<const Chirp>> chirps,
           double centre, double width, CarrierLimits limits);

    /// A head's length. Windows start half of that apart.
    Index window_rows() const { return d_window_rows; }
    Index preamble_rows() const { return d_preamble_rows; }
    /// Of a preamble's frequency, in cycles per symbol.
    double resolution() const { return d_resolution; }
    /// The bins of a row's spectrum in which its preambles can lie. The first may be negative.
    Index first_bin() const { return d_first_bin; }
    Index num_bins() const { return d_num_bins; }

    const ToneSearch& tones() const { return d_tones; }
    const Acquisition& acquisition() const { return d_acquisition; }

    /// Whether a tone is what a window that starts `rows_later` would see of a head with
    /// `old_tone`.
    bool is_same_head(Index group, Index rows_later, double tone, double old_tone) const;

private:
    Index d_window_rows, d_preamble_rows;
    double d_resolution;
    Index d_first_bin, d_num_bins;
    ToneSearch d_tones;
    Acquisition d_acquisition;
};

} // namespace gr::mucss
