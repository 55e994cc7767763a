// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/residual.h>

#include <deque>
#include <optional>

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
    /// what was cancelled. A thorough search instead takes those before `settled_row`, where no
    /// more is going to be cancelled, after a small change. They then count as searched.
    std::vector<Index> take_due(const Residual& residual, std::optional<Index> settled_row);

    /// Whether a window that had this energy is due again, so that what it showed is out of date.
    bool has_changed(Index row, double energy, const Residual& residual) const;

    /// Makes so many windows due again, from the last that starts at or before a row.
    void renew(Index row, Index count);

private:
    Index size() const { return Index(d_energies.size()); }
    Index row_of(Index place) const { return d_first_row + d_hop * place; }
    Index place_of(Index row) const;

    Index d_hop, d_preamble_rows, d_first_row;
    // No window that starts before these can be due: for an ordinary search, and a thorough one.
    Index d_unchanged_row, d_thorough_row;
    std::deque<double> d_energies; // by window, when it was last searched
};

} // namespace gr::mucss
