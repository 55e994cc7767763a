// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/symbol_solver.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::mucss
{

namespace
{

// A value that leads all others by this much in log-likelihood is wrong once in 10^5 at worst.
constexpr float certain_lead = 12;
// The share of a new prior that is taken. Whole steps make coupled symbols oscillate.
constexpr float damping = 0.5f;
// These keep a prior from becoming a certainty, or improper.
constexpr float min_variance = 0.05f, min_precision = 0.1f;
// Symbols whose correlation is weaker than this are described well enough by their Gaussians.
constexpr float min_coupling = 0.3f;

} // namespace

SymbolSolver::SymbolSolver(Index order, int rounds)
    : d_order(order), d_width(order - 1), d_rounds(rounds)
{
}

const std::vector<float>& SymbolSolver::solve(const std::vector<float>& observations)
{
    const Index size = d_gram.size(), count = size / d_width;
    if (!d_is_factored)
        d_full_solver.factor(d_gram, std::vector<float>(size, 1.0f));
    d_is_factored = true;

    d_unknowns.resize(count);
    for (Index symbol = 0; symbol < count; ++symbol)
        d_unknowns[symbol] = {symbol};
    for (auto* values : {&d_prior_shifts, &d_posterior_means, &d_settled, &d_reduced_shifts})
        values->assign(size, 0.0f);
    d_log_likelihoods.resize(count * d_order);
    d_estimates.assign(observations.begin(), observations.end());
    update_likelihoods(d_full_solver, false);

    for (int round = 1; round < d_rounds; ++round) {
        const auto is_settled = [&](const Unknown& unknown) { return settle(unknown); };
        d_unknowns.erase(std::remove_if(d_unknowns.begin(), d_unknowns.end(), is_settled),
                         d_unknowns.end());
        if (d_unknowns.empty())
            break;
        for (Unknown& unknown : d_unknowns)
            refine_prior(unknown);
        reduce(observations);
        update_likelihoods(d_reduced_solver, true);
    }
    return d_log_likelihoods;
}

void SymbolSolver::update_likelihoods(const BandSolver& solver, bool enumerate_partners)
{
    solver.solve(d_estimates);
    for (Index place = 0; place < Index(d_unknowns.size()); ++place) {
        Unknown& unknown = d_unknowns[place];
        float variances = 0;
        for (Index i = 0, at = place * d_width; i < d_width; ++i, ++at) {
            d_posterior_means[unknown.symbol * d_width + i] = d_estimates[at];
            variances += solver.inverse(at, at);
        }
        unknown.posterior_variance = variances / d_width;
        cluster_log_likelihoods(&d_log_likelihoods[unknown.symbol * d_order], d_order,
                                enumerate_partners ? cluster_around(place) : Cluster{1, {place}},
                                solver, d_estimates.data(), d_reduced_shifts.data());
    }
}

/// An unknown symbol, and the others that it is most strongly correlated with.
Cluster SymbolSolver::cluster_around(Index place) const
{
    const BandMatrix& gram = d_reduced_gram;
    const Index at = place * d_width;
    std::vector<std::pair<float, Index>> partners;
    for (Index other = gram.first_row(at); other < gram.ends()[at]; other += d_width) {
        if (other == at)
            continue;
        // One coordinate of the earlier symbol against all of the later: each spans every sub-band.
        const float* overlaps = gram[std::min(at, other)] + std::max(at, other);
        const float shared = std::inner_product(overlaps, overlaps + d_width, overlaps, 0.0f);
        const float bound = gram[at][at] * gram[other][other];
        if (shared > min_coupling * min_coupling * bound)
            partners.emplace_back(shared / bound, other);
    }
    std::sort(partners.rbegin(), partners.rend());

    Cluster cluster{1, {place}};
    Index earliest = at, latest = at;
    for (const auto& [coupling, other] : partners) {
        if (cluster.size == Cluster::capacity(d_order))
            break;
        if (std::max(latest, other) < gram.ends()[std::min(earliest, other)]) {
            earliest = std::min(earliest, other);
            latest = std::max(latest, other);
            cluster.symbols[cluster.size++] = other / d_width;
        }
    }
    return cluster;
}

/// Fixes a symbol's value if it is certain, and returns whether it was.
bool SymbolSolver::settle(const Unknown& unknown)
{
    const float* scores = &d_log_likelihoods[unknown.symbol * d_order];
    const Index best = likeliest(scores, d_order);
    for (Index value = 0; value < d_order; ++value)
        if (value != best && scores[best] - scores[value] < certain_lead)
            return false;
    for (Index i = 0; i < d_width; ++i)
        d_settled[unknown.symbol * d_width + i] = walsh(best, i + 1);
    return true;
}

/// Moves a symbol's prior towards the Gaussian that would give its Gaussian posterior the mean
/// and variance of its discrete one.
void SymbolSolver::refine_prior(Unknown& unknown)
{
    const float* scores = &d_log_likelihoods[unknown.symbol * d_order];
    const float best = scores[likeliest(scores, d_order)];
    float means[max_order] = {}, total = 0, variance = 0;
    for (Index value = 0; value < d_order; ++value) {
        const float weight = std::exp(scores[value] - best);
        total += weight;
        for (Index i = 0; i < d_width; ++i)
            means[i] += weight * walsh(value, i + 1);
    }
    for (Index i = 0; i < d_width; ++i) {
        means[i] /= total;
        variance += (1 - means[i] * means[i]) / d_width;
    }

    const float evidence = std::max(1 / unknown.posterior_variance - unknown.prior_precision, 0.f);
    const float wanted = 1 / std::max(variance, min_variance) - evidence;
    const float precision = std::max(wanted, min_precision);
    for (Index i = 0, at = unknown.symbol * d_width; i < d_width; ++i, ++at) {
        const float change =
            means[i] * (precision + evidence) - d_posterior_means[at] / unknown.posterior_variance;
        d_prior_shifts[at] += damping * change;
    }
    unknown.prior_precision += damping * (precision - unknown.prior_precision);
}

/// Sets up and factors the system of the unknown symbols, with the settled ones subtracted.
void SymbolSolver::reduce(const std::vector<float>& observations)
{
    std::vector<Index> coordinates, ends;
    std::vector<float> precisions;
    for (const Unknown& unknown : d_unknowns) {
        for (Index i = 0; i < d_width; ++i) {
            coordinates.push_back(unknown.symbol * d_width + i);
            precisions.push_back(unknown.prior_precision);
        }
    }
    const Index size = coordinates.size();
    for (Index row = 0, end = 0; row < size; ++row) {
        while (end < size && coordinates[end] < d_gram.ends()[coordinates[row]])
            ++end;
        ends.push_back(end);
    }

    d_reduced_gram.reset(ends);
    d_estimates.resize(size);
    for (Index row = 0; row < size; ++row) {
        const Index at = coordinates[row];
        for (Index column = row; column < ends[row]; ++column)
            d_reduced_gram[row][column] = d_gram[at][coordinates[column]];
        float settled = 0;
        for (Index other = d_gram.first_row(at); other < at; ++other)
            settled += d_gram[other][at] * d_settled[other];
        for (Index other = at + 1; other < d_gram.ends()[at]; ++other)
            settled += d_gram[at][other] * d_settled[other];
        d_reduced_shifts[row] = d_prior_shifts[at];
        d_estimates[row] = observations[at] - settled + d_prior_shifts[at];
    }
    d_reduced_solver.factor(d_reduced_gram, precisions);
}

} // namespace gr::mucss
