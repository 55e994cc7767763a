// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/detection/cluster_posterior.h>

namespace gr::mucss
{

/// Finds the likelihoods of many interfering symbols at once, by expectation propagation (Céspedes,
/// Olmos, Sánchez-Fernández and Pérez-Cruz, IEEE Trans. Communications 62(8), 2014).
///
/// Each round stands in for every symbol's discrete prior with a Gaussian, of precision λ and shift
/// γ (precision times mean). The posterior of x is then Gaussian too:
///
///     Σ = (G + diag λ)⁻¹,    μ = Σ (y + γ).
///
/// Dividing a coordinate's own Gaussian out of it leaves the extrinsic log-likelihood
/// x_i (μ_i / Σ_ii - γ_i). In the first round, that is the soft-input linear MMSE detector (Wang
/// and Poor, IEEE Trans. Communications 47(7), 1999).
///
/// Each later round subtracts the symbols that have become certain, and solves again for the rest
/// with refined λ and γ. Few remain, so those rounds cost little. Symbols that nearly coincide have
/// several likely combinations, which no Gaussian describes; they are enumerated.
class SymbolSolver : public Solver
{
public:
    /// It keeps the factors of G between calls, so each stream of systems needs its own solver.
    SymbolSolver(Index order, int rounds);

    const std::vector<float>& solve(const LinearSystem& system, const float* priors) override;

    std::unique_ptr<Solver> fresh_copy() const override
    {
        return std::make_unique<SymbolSolver>(d_order, d_rounds);
    }

private:
    /// A symbol that is not yet certain. Its Gaussians have one variance for all coordinates.
    struct Unknown {
        Index symbol;
        float prior_precision = 1;
        float posterior_variance = 1;
    };

    /// Of a symbol's coordinates, under some probabilities of its values.
    struct Moments {
        float means[max_order] = {};
        float variance = 0; // the mean over coordinates
    };

    void start(const LinearSystem& system);
    void start_from_priors(const LinearSystem& system);
    void update_likelihoods(const BandSolver& solver, bool enumerate_partners);
    Cluster cluster_around(Index index) const;
    const float* posterior_of(Index symbol, float (&room)[max_order]) const;
    Moments moments_of(const float* log_probabilities) const;
    bool settle(const Unknown& unknown);
    void refine_prior(Unknown& unknown);
    void reduce(const LinearSystem& system);

    const Index d_order;
    const Index d_width; // coordinates per symbol
    const int d_rounds;
    const float* d_priors = nullptr;
    BandMatrix d_reduced_gram;
    BandSolver d_full_solver, d_reduced_solver;
    Index d_factored_revision = -1;
    std::vector<Unknown> d_unknowns;
    std::vector<float> d_log_likelihoods; // [symbol][value]

    // By coordinate of all symbols:
    std::vector<float> d_prior_shifts;    // γ
    std::vector<float> d_posterior_means; // μ
    std::vector<float> d_settled;         // ±1, or 0 while unknown
    // By coordinate of the unknowns:
    std::vector<float> d_reduced_shifts;
    AlignedVector<float> d_estimates; // y + γ, and then μ
};

} // namespace gr::mucss
