// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

/// Bounds the work that yields no frames: a token bucket, in the units of maths/work.h.
///
/// Each row of the stream brings an income, and a good frame pays back what it cost. So real
/// traffic may take any amount of work, while all else gets the income and no more.
///
/// A crowd of frames takes much work before the first is decoded, and the bucket's contents pay for
/// that. Once it has run dry, part of the income is saved until it is full again. Otherwise all
/// would be spent on attempts that are too small to succeed.
class Budget
{
public:
    Budget(double income_per_row, double capacity);

    /// Begins a step.
    void earn(Index rows);
    void spend(double work);
    void refund(double work);

    double work_left() const { return d_balance - d_saved; }
    bool has_work_left() const { return work_left() > 0; }
    bool is_saving() const { return d_is_saving; }
    /// Whether there is work to spare for frames that will probably be lost all the same.
    bool has_spare_work() const { return !d_is_saving && d_balance > d_capacity / 2; }
    double spent() const { return d_spent; }

private:
    double d_income_per_row, d_capacity, d_balance;
    double d_saved = 0, d_spent = 0;
    bool d_is_saving = false;
};

} // namespace gr::mucss
