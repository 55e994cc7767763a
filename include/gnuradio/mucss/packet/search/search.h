// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/row_transform.h>
#include <gnuradio/mucss/packet/search/finder.h>
#include <gnuradio/mucss/packet/search/search_windows.h>

#include <map>

namespace gr::mucss
{

/// A preamble that has been found: which one, and how it arrived.
struct Found {
    Index finder, group, word;
    Arrival arrival;
};

/// Finds the preambles in the residual. It searches each window once, and again whenever much has
/// been cancelled in it.
class Search
{
public:
    /// In symbols. A copy of a frame that is later than this is found as a frame of its own.
    static constexpr double latest_echo = 0.5;

    /// A frame's pulses reach up to `margin_rows` beyond its rows.
    Search(std::vector<Finder> finders, Index samples_per_symbol, Index margin_rows);

    /// What a window needs of the residual, around its first row.
    Index rows_before() const { return d_longest_window + d_margin_rows; }
    Index rows_after() const { return d_longest_reach + d_margin_rows; }

    /// From now on, looks in the windows that start from row `begin` to `end`.
    void cover(Index begin, Index end);

    /// Scans the windows that are due. See SearchWindows::take_due.
    void scan(Residual& residual, bool is_thorough);

    /// The likeliest new preamble that is left from the last scan. The caller should cancel each
    /// before it takes the next, which may lie under it.
    std::optional<Found> next(const Residual& residual);

    /// Lets a preamble be found again.
    void forget(const Found& found);

private:
    struct Window {
        Index row, finder;
    };
    struct Lead {
        Window window;
        Candidate candidate;
    };

    void scan_run(const Residual& residual, const Window* begin, const Window* end);
    bool is_worth_trying(const Lead& lead) const;
    bool is_new(const Found& found) const;

    std::vector<Finder> d_finders;
    std::vector<SearchWindows> d_windows; // by finder
    Index d_margin_rows, d_longest_window = 0, d_longest_reach = 0;
    Index d_first_bin; // of the rows' spectra
    RowTransform d_transform;
    std::multimap<Index, Found> d_known; // by row
    // Of the last scan: those left, the likeliest last; those that gave a preamble; and the weak
    // ones that failed.
    std::vector<Lead> d_leads, d_taken, d_failed;
};

} // namespace gr::mucss
