// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/solver.h>

namespace gr::mucss
{

/// A few symbols of a linear system, all within its band of each other.
struct Cluster {
    static constexpr Index max_size = 4;

    /// As many symbols as can be enumerated quickly.
    static constexpr Index capacity(Index order) { return order == 2 ? 4 : order == 4 ? 3 : 2; }

    Index size;
    Index symbols[max_size];
    const float* priors[max_size] = {}; ///< log-probabilities by value; null if all are alike
};

/// The log-likelihoods of the values of a cluster's first symbol, summed over the others' values
/// with their priors.
///
/// The system's Gaussian posterior has the means given, and the solver's inverse as covariance.
/// The cluster's own Gaussian priors are divided out of it. All values of a symbol are equally
/// far from the origin, so of those priors only the shifts (precision times mean) matter.
void cluster_log_likelihoods(float* log_likelihoods, Index order, const Cluster& cluster,
                             const BandSolver& solver, const float* means, const float* shifts);

} // namespace gr::mucss
