// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

/// Predicts a quantity that changes at a nearly steady rate: a second-order loop.
///
/// It sets its own bandwidth, by the rule that the best predictor's errors are white. Successive
/// errors of one sign mean that it lags, and it widens. Errors that alternate mean that it follows
/// noise, and it narrows.
class AlphaBetaFilter
{
public:
    AlphaBetaFilter(double value, double rate, double alpha)
        : value(value), rate(rate), d_alpha(alpha)
    {
    }

    double value;
    double rate; ///< per symbol

    void advance(double symbols) { value += rate * symbols; }

    /// Takes a measurement less `value`. Measurements are `interval` symbols apart.
    void correct(double error, double interval)
    {
        d_power += (error * error - d_power) / std::min(++d_count, power_memory);
        if (d_power > 0) {
            const double correlation = std::clamp(error * d_last_error / d_power, -3.0, 3.0);
            d_alpha *= std::exp(adaptation * (correlation - narrowing));
            d_alpha = std::clamp(d_alpha, least_alpha, 1.0);
        }
        d_last_error = error;
        value += d_alpha * error;
        rate += d_alpha * d_alpha / 8 * error / interval; // a damping ratio of 1.4
    }

private:
    // A loop this narrow adds 1% to the noise of one measurement, in power. Less gains nothing.
    static constexpr double least_alpha = 0.02;
    // Alpha can double in five measurements, and scatters by about half when nothing changes.
    static constexpr double adaptation = 0.08;
    // A narrow loop's errors are all but white, so without this bias it would wander wider.
    static constexpr double narrowing = 0.05;
    static constexpr double power_memory = 32; // in measurements

    double d_alpha, d_last_error = 0, d_power = 0, d_count = 0;
};

} // namespace gr::mucss
