// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/row_queue.h>

#include <algorithm>

namespace gr::mucss
{

RowQueue::RowQueue(Index num_users, Index llrs_per_symbol)
    : d_llrs_per_symbol(llrs_per_symbol), d_users(num_users)
{
}

void RowQueue::open_until(Index user, Index end_row)
{
    Column& column = d_users[user];
    column.open_begin = column.end;
    column.end = std::max(column.end, end_row);
    column.symbols.resize(column.end - d_first_row);
    column.llrs.resize(column.symbols.size() * d_llrs_per_symbol);
}

Index RowQueue::complete_until() const
{
    Index end = d_users.front().end;
    for (const Column& column : d_users)
        end = std::min(end, column.end);
    return end;
}

void RowQueue::take(Decisions& out)
{
    const Index rows = complete_until() - d_first_row, num_users = d_users.size();
    const Index bits = d_llrs_per_symbol;
    Index first_slot = out.symbols.size();
    out.symbols.resize(first_slot + rows * num_users);
    out.llrs.resize(out.symbols.size() * bits);
    std::uint8_t* const symbols = out.symbols.data();
    for (Column& column : d_users) {
        for (Index row = 0; row < rows; ++row)
            symbols[first_slot + row * num_users] = column.symbols[row];
        for (Index bit = 0; bit < bits; ++bit)
            for (Index row = 0; row < rows; ++row)
                out.llrs[(first_slot + row * num_users) * bits + bit] =
                    column.llrs[row * bits + bit];
        column.symbols.erase(column.symbols.begin(), column.symbols.begin() + rows);
        column.llrs.erase(column.llrs.begin(), column.llrs.begin() + rows * bits);
        ++first_slot;
    }
    d_first_row += rows;
}

} // namespace gr::mucss
