// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/noise_profile.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// A sub-band with few errors of its own borrows this many from the others.
constexpr float borrowed_count = 2;
// Silence, as when samples were dropped, must not be trusted far more than the rest.
constexpr float least_share_of_typical = 0.02f;
// An excess counts only if it is this many standard errors above 0.
constexpr float excess_significance = 2;

/// A block's errors, and half of each neighbour's.
Errors around(const std::vector<Errors>& errors, Index block)
{
    Errors total = errors[block];
    for (const Index other : {block - 1, block + 1}) {
        if (other >= 0 && other < Index(errors.size())) {
            total.sum += errors[other].sum / 2;
            total.count += errors[other].count / 2;
        }
    }
    return total;
}

} // namespace

void NoiseProfile::estimate(const BlockTable<Errors>& errors, float least_variance)
{
    const Index order = Index(errors.size()), blocks = Index(errors[0].size());
    variances.assign(order, Reals(blocks));
    excess.resize(order);
    float mean_log = 0, by_chance = 0;
    for (Index block = 0; block < blocks; ++block) {
        Errors own[max_order], all{0, 1e-6f};
        for (Index v = 0; v < order; ++v) {
            own[v] = around(errors[v], block);
            all.sum += own[v].sum;
            all.count += own[v].count;
        }
        for (Index v = 0; v < order; ++v) {
            const float count = own[v].count + borrowed_count;
            const float variance = (own[v].sum + borrowed_count * all.sum / all.count) / count;
            mean_log += variances[v][block] = std::log(std::max(variance, least_variance));
            by_chance += 0.75f / count; // the variance of that logarithm
        }
    }
    const float cells = float(order * blocks);
    mean_log /= cells;
    float scatter = 1e-9f;
    for (const Reals& logs : variances)
        for (const float value : logs)
            scatter += (value - mean_log) * (value - mean_log);

    // In steady noise the local values only add errors, so they are drawn to their mean as far as
    // chance explains their scatter (James and Stein, 1961).
    const float kept = std::max(0.0f, 1 - 1.2f * by_chance / scatter);
    const float log_bias = by_chance / cells / 2;
    typical = std::exp(mean_log + log_bias);
    for (Reals& logs : variances)
        for (float& value : logs)
            value = typical * std::max(std::exp(kept * (value - mean_log)), least_share_of_typical);
}

void NoiseProfile::refine(const BlockTable<Errors>& idle, const BlockTable<Errors>& sent,
                          float least_variance, bool is_steady)
{
    BlockTable<Errors> pooled = idle;
    for (std::size_t v = 0; v < idle.size(); ++v) {
        double sum = 0, precision = 1e-30;
        for (std::size_t block = 0; block < idle[v].size(); ++block) {
            const Errors on = sent[v][block], off = idle[v][block];
            const double variance = variances[v][block];
            const double scale = 1 / ((on.count + off.count + 1e-6) * variance * variance);
            sum += scale * (on.sum * off.count - off.sum * on.count);
            precision += scale * on.count * off.count;
        }
        excess[v] =
            float(std::max(0.0, sum / precision - excess_significance / std::sqrt(precision)));
        // Doubtful decisions favour the larger outputs, which looks like a small excess.
        if (is_steady && excess[v] < typical)
            excess[v] = 0;

        for (std::size_t block = 0; block < idle[v].size(); ++block) {
            const Errors on = sent[v][block];
            const float share = variances[v][block] / (variances[v][block] + excess[v]);
            pooled[v][block].sum += share * share * std::max(on.sum - excess[v] * on.count, 0.0f);
            pooled[v][block].count += share * share * on.count;
        }
    }
    estimate(pooled, least_variance);
}

} // namespace gr::mucss
