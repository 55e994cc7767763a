// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/residual.h>

#include <deque>

namespace gr::mucss
{

/// Where one finder has looked, and which of those windows are worth another look. A window is
/// known by its first row.
class SearchWindows
{
public:
    SearchWindows(Index window_rows, Index preamble_rows);

    /// Keeps those that start from `begin` to `end`.
    void cover(Index begin, Index end);

    /// The residual has changed, from this row on.
    void note_change(Index row);

    /// Those that are new, or whose energy has changed much: something may have come out from under
    /// what was cancelled. A thorough search takes the suspect ones, after a smaller change.
    /// They are then taken to have been searched.
    std::vector<Index> take_due(Residual& residual, bool is_thorough);

    /// A strong candidate has failed in this window.
    void suspect(Index row);

    /// Makes the two windows nearest to a row due again.
    void renew(Index row);

private:
    struct Window {
        double energy = 0; ///< when it was last searched
        bool is_suspect = false;
    };

    Index size() const { return Index(d_windows.size()); }
    Index row_of(Index place) const { return d_first_row + d_hop * place; }
    Index place_of(Index row) const;

    Index d_hop, d_preamble_rows, d_first_row;
    Index d_unchanged_row; // no window that starts before it can be due
    std::deque<Window> d_windows;
};

} // namespace gr::mucss
