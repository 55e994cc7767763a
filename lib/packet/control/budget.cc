// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/control/budget.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

// Good frames may fill the bucket so far beyond its capacity. At the highest loads, that much is
// spent on frames that are still waiting to be decoded.
constexpr double most_capacities = 8;
// Of the income, while it saves. The rest is enough to try the best tone of every window.
constexpr double saved_share = 0.25;

} // namespace

Budget::Budget(double income_per_row, double capacity)
    : d_income_per_row(income_per_row), d_capacity(capacity), d_balance(capacity)
{
}

void Budget::earn(Index rows)
{
    const double income = d_income_per_row * rows;
    d_is_saving |= d_balance <= 0;
    d_balance = std::max(d_balance, std::min(d_balance + income, d_capacity));
    d_is_saving &= d_balance < d_capacity;
    d_saved = d_is_saving ? d_saved + saved_share * income : 0;
}

void Budget::spend(double work)
{
    d_balance -= work;
    d_spent += work;
}

void Budget::refund(double work)
{
    d_balance = std::min(d_balance + work, most_capacities * d_capacity);
}

} // namespace gr::mucss
