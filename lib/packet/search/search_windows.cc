// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/search/search_windows.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// The share by which a window's energy must change.
constexpr double least_change = 0.3, least_thorough_change = 0.03;

} // namespace

SearchWindows::SearchWindows(Index window_rows, Index preamble_rows)
    : d_hop(window_rows / 2), d_preamble_rows(preamble_rows), d_first_row(-d_hop),
      d_unchanged_row(d_first_row)
{
}

void SearchWindows::cover(Index begin, Index end)
{
    for (; d_first_row < begin; d_first_row += d_hop)
        if (!d_windows.empty())
            d_windows.pop_front();
    note_change(row_of(size()));
    while (row_of(size()) < end)
        d_windows.emplace_back();
}

void SearchWindows::note_change(Index row)
{
    d_unchanged_row = std::min(d_unchanged_row, row - d_preamble_rows);
}

std::vector<Index> SearchWindows::take_due(Residual& residual, bool is_thorough)
{
    const Index first = is_thorough ? 0 : std::max<Index>(place_of(d_unchanged_row), 0);
    if (!is_thorough)
        d_unchanged_row = residual.end_row();
    const double share = is_thorough ? least_thorough_change : least_change;
    std::vector<Index> rows;
    for (Index place = first; place < size(); ++place) {
        Window& window = d_windows[place];
        if (is_thorough && !window.is_suspect)
            continue;
        const Index row = row_of(place), end = row + d_preamble_rows;
        const double energy = residual.energy(row, end);
        if (std::abs(energy - window.energy) > share * std::max(energy, window.energy)) {
            window = {energy, false};
            if (energy > Residual::dynamic_range * residual.input_energy(row, end))
                rows.push_back(row);
        }
    }
    return rows;
}

void SearchWindows::suspect(Index row) { d_windows.at(place_of(row)).is_suspect = true; }

void SearchWindows::renew(Index row)
{
    for (const Index place : {place_of(row), place_of(row) + 1})
        if (0 <= place && place < size())
            d_windows[place].energy = 0;
    note_change(row);
}

/// Of the last window that starts at or before a row.
Index SearchWindows::place_of(Index row) const
{
    return Index(std::floor(double(row - d_first_row) / d_hop));
}

} // namespace gr::mucss
