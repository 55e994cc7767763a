// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/band_matrix.h>
#include <gnuradio/mucss/detection/cluster_posterior.h>

namespace gr::mucss
{

/// Finds the likelihoods of many interfering symbols at once.
///
/// A symbol of order M is M - 1 coordinates of ±1: its Walsh functions from 1 on. The model is
/// y = G x + n, with n ~ N(0, G): correlator outputs, scaled by the noise.
///
/// The first round is the linear MMSE estimate. Each later round subtracts the symbols that have
/// become certain, and solves again for the rest, with Gaussian priors that summarise what is
/// known of them (expectation propagation). Few remain, so those rounds cost little. Symbols
/// that nearly coincide have several likely combinations, which no Gaussian describes; they
/// are enumerated.
class SymbolSolver
{
public:
    SymbolSolver(Index order, int rounds);

    /// The upper triangle of G. The solver keeps its factors until `gram_changed`.
    BandMatrix& gram() { return d_gram; }
    void gram_changed() { d_is_factored = false; }

    /// Returns log-likelihoods, indexed by symbol and value.
    const std::vector<float>& solve(const std::vector<float>& observations);

private:
    /// A symbol that is not yet certain. Its Gaussians have one variance for all coordinates.
    struct Unknown {
        Index symbol;
        float prior_precision = 1;
        float posterior_variance = 1;
    };

    void update_likelihoods(const BandSolver& solver, bool enumerate_partners);
    Cluster cluster_around(Index place) const;
    bool settle(const Unknown& unknown);
    void refine_prior(Unknown& unknown);
    void reduce(const std::vector<float>& observations);

    const Index d_order;
    const Index d_width; // coordinates per symbol
    const int d_rounds;
    BandMatrix d_gram, d_reduced_gram;
    BandSolver d_full_solver, d_reduced_solver;
    bool d_is_factored = false;
    std::vector<Unknown> d_unknowns;
    std::vector<float> d_log_likelihoods;

    // By coordinate of all symbols:
    std::vector<float> d_prior_shifts; // precision times mean
    std::vector<float> d_posterior_means;
    std::vector<float> d_settled; // 0 while unknown
    // By coordinate of the unknowns:
    std::vector<float> d_reduced_shifts;
    AlignedVector<float> d_estimates;
};

} // namespace gr::mucss
