// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/cluster_posterior.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

constexpr Index max_coordinates = Cluster::capacity(max_order) * (max_order - 1);
constexpr Index max_combinations = max_order * max_order;

/// Scores every combination of values, depth first. With the Cholesky factor of the covariance,
/// a symbol's part of the distance depends only on it and the symbols before it.
class Enumeration
{
public:
    Enumeration(Index order, const Cluster& cluster, const BandSolver& solver, const float* means,
                const float* shifts)
        : d_cluster(cluster), d_order(order), d_width(order - 1), d_size(cluster.size * d_width)
    {
        Index coordinates[max_coordinates];
        for (Index i = 0; i < d_size; ++i) {
            coordinates[i] = cluster.symbols[i / d_width] * d_width + i % d_width;
            d_means[i] = means[coordinates[i]];
            d_shifts[i] = shifts[coordinates[i]];
            for (Index j = 0; j <= i; ++j) {
                double rest = solver.inverse(coordinates[i], coordinates[j]);
                for (Index k = 0; k < j; ++k)
                    rest -= d_lower[i][k] * d_lower[j][k];
                d_lower[i][j] =
                    i == j ? 1 / std::sqrt(std::max(rest, 1e-12)) : rest * d_lower[j][j];
            }
        }
        descend(0, 0);
    }

    /// Those that share the first symbol's value are adjacent.
    float scores[max_combinations];
    Index count = 0;

private:
    void descend(Index first, double score)
    {
        if (first == d_size) {
            scores[count++] = float(score);
            return;
        }
        // The first symbol's own prior is left out, which makes the result extrinsic.
        const float* prior = first ? d_cluster.priors[first / d_width] : nullptr;
        for (Index value = 0; value < d_order; ++value) {
            double part = prior ? prior[value] : 0;
            for (Index i = first; i < first + d_width; ++i) {
                const double sign = walsh(value, i - first + 1);
                double offset = sign - d_means[i];
                for (Index k = 0; k < i; ++k)
                    offset -= d_lower[i][k] * d_whitened[k];
                d_whitened[i] = offset * d_lower[i][i];
                part -= d_whitened[i] * d_whitened[i] / 2 + sign * d_shifts[i];
            }
            descend(first + d_width, score + part);
        }
    }

    const Cluster& d_cluster;
    Index d_order, d_width, d_size;
    double d_lower[max_coordinates][max_coordinates]; // with its diagonal inverted
    double d_means[max_coordinates], d_shifts[max_coordinates], d_whitened[max_coordinates];
};

} // namespace

void cluster_log_likelihoods(float* log_likelihoods, Index order, const Cluster& cluster,
                             const BandSolver& solver, const float* means, const float* shifts)
{
    if (order == 2 && cluster.size == 1) {
        const Index at = cluster.symbols[0];
        const float half = means[at] / solver.inverse(at, at) - shifts[at];
        log_likelihoods[0] = std::isfinite(half) ? half : 0;
        log_likelihoods[1] = -log_likelihoods[0];
        return;
    }
    const Enumeration all(order, cluster, solver, means, shifts);
    const Index each = all.count / order;
    for (Index value = 0; value < order; ++value) {
        const float* scores = all.scores + value * each;
        const float best = *std::max_element(scores, scores + each);
        float total = 0;
        for (Index i = 0; i < each; ++i)
            total += scores[i] > best - 16 ? std::exp(scores[i] - best) : 0;
        const float result = best + std::log(total);
        log_likelihoods[value] = std::isfinite(result) ? result : 0;
    }
}

} // namespace gr::mucss
