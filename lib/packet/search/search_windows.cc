// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/search/search_windows.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::mucss
{

namespace
{

// The share by which a window's energy must change: 1.5 dB, and for a thorough search as little as
// one frame in a crowd makes. With 10% there, over twice as many are lost at 600 a second and 3 dB.
constexpr double least_change = 0.3, least_thorough_change = 0.03;

bool differ(double a, double b, double share) { return std::abs(a - b) > share * std::max(a, b); }

} // namespace

SearchWindows::SearchWindows(Index window_rows, Index preamble_rows)
    : d_hop(window_rows / 2), d_preamble_rows(preamble_rows), d_first_row(-d_hop),
      d_unchanged_row(d_first_row), d_thorough_row(d_first_row)
{
}

void SearchWindows::cover(Index begin, Index end)
{
    for (; d_first_row < begin; d_first_row += d_hop)
        if (!d_energies.empty())
            d_energies.pop_front();
    note_change(row_of(size()));
    while (row_of(size()) < end)
        d_energies.emplace_back();
}

void SearchWindows::note_change(Index row)
{
    d_unchanged_row = std::min(d_unchanged_row, row - d_preamble_rows);
    d_thorough_row = std::min(d_thorough_row, d_unchanged_row);
}

std::vector<Index> SearchWindows::take_due(const Residual& residual,
                                           std::optional<Index> settled_row)
{
    const Index end_row = std::min(settled_row.value_or(residual.end_row()), row_of(size()));
    const Index first_row = std::exchange(settled_row ? d_thorough_row : d_unchanged_row, end_row);
    std::vector<Index> rows;
    for (Index place = std::max<Index>(place_of(first_row), 0); row_of(place) < end_row; ++place) {
        const Index row = row_of(place), end = row + d_preamble_rows;
        const double energy = residual.energy(row, end);
        if (differ(energy, d_energies[place], settled_row ? least_thorough_change : least_change)) {
            d_energies[place] = energy;
            if (energy > Residual::dynamic_range * residual.input_energy(row, end))
                rows.push_back(row);
        }
    }
    return rows;
}

bool SearchWindows::has_changed(Index row, double energy, const Residual& residual) const
{
    return differ(residual.energy(row, row + d_preamble_rows), energy, least_change);
}

void SearchWindows::renew(Index row, Index count)
{
    for (Index place = place_of(row); place < place_of(row) + count; ++place)
        if (0 <= place && place < size())
            d_energies[place] = 0;
    note_change(row);
}

/// Of the last window that starts at or before a row.
Index SearchWindows::place_of(Index row) const
{
    return Index(std::floor(double(row - d_first_row) / d_hop));
}

} // namespace gr::mucss
