// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::mucss
{

/// Follows the noise variance from one measurement per window. It moves in steps, because every
/// change means factoring the system afresh.
class NoiseEstimate
{
public:
    /// Per complex sample; 0 before the first measurement.
    double variance() const { return d_variance; }

    /// Whether decisions made with `variance()` are worth making again with this measurement.
    bool is_far_from(double measured) const
    {
        return std::abs(measured - d_variance) > far_fraction * measured;
    }

    void jump_to(double measured) { d_variance = d_average = measured; }

    void follow(double measured)
    {
        d_average += averaging_weight * (measured - d_average);
        if (std::abs(d_average - d_variance) > step_fraction * d_average)
            d_variance = d_average;
    }

private:
    static constexpr double far_fraction = 0.3, averaging_weight = 0.1, step_fraction = 0.03;

    double d_variance = 0, d_average = 0;
};

} // namespace gr::mucss
