// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/detector.h>

namespace gr::mucss
{

/// Holds decisions until every user has decided the row. Early users run ahead of late ones.
class RowQueue
{
public:
    /// `llrs_per_symbol` is 0 for hard decisions.
    RowQueue(Index num_users, Index llrs_per_symbol);

    /// Opens a user's further rows before `end_row` for writing. They start as zeros.
    void open_until(Index user, Index end_row);

    /// Whether the last `open_until` of this user opened the row.
    bool is_open(Index user, Index row) const
    {
        return row >= d_users[user].open_begin && row < d_users[user].end;
    }

    std::uint8_t& symbol(Index user, Index row) { return d_users[user].symbols[row - d_first_row]; }
    float* llrs(Index user, Index row)
    {
        return &d_users[user].llrs[(row - d_first_row) * d_llrs_per_symbol];
    }

    /// The first row that some user has not decided.
    Index complete_until() const;

    /// Appends the complete rows to `out`, and forgets them.
    void take(Decisions& out);

private:
    struct Column : Decisions {
        Index open_begin = 0, end = 0;
    };

    Index d_llrs_per_symbol;
    std::vector<Column> d_users;
    Index d_first_row = 0;
};

} // namespace gr::mucss
