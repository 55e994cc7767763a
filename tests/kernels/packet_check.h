// SPDX-License-Identifier: GPL-3.0-or-later
// What the packet kernels' tests share.
#pragma once

#include "check.h"

#include <gnuradio/mucss/packet/maths/series.h>

#include <algorithm>
#include <stdexcept>

using Exact = std::complex<double>;

inline Exact turn(double cycles) { return std::polar(1.0, two_pi * cycles); }

inline Series random_series(Index count)
{
    const std::vector<Sample> samples = random_samples(count);
    return {samples.begin(), samples.end()};
}

inline Reals random_reals(Index count)
{
    Reals values(count);
    std::generate(values.begin(), values.end(), random_float);
    return values;
}

/// The largest difference.
inline float distance(const Series& a, const Series& b)
{
    float largest = 0;
    for (std::size_t i = 0; i < a.size(); ++i)
        largest = std::max(largest, std::abs(a[i] - b[i]));
    return largest;
}

template <class Action>
bool throws(Action action)
{
    try {
        action();
    } catch (const std::logic_error&) {
        return true;
    }
    return false;
}
