// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/maths/quick_math.h>
#include <gnuradio/mucss/packet/tracking/noise_profile.h>
#include <gnuradio/mucss/vectorised.h>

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

/// By block: its own errors, and half of each neighbour's.
struct Nearby {
    Reals sums, counts;

    explicit Nearby(const Recycled<Errors>& errors) : sums(errors.size()), counts(errors.size())
    {
        Recycled<Errors> padded(errors.size() + 2);
        std::copy(errors.begin(), errors.end(), padded.begin() + 1);
        for (std::size_t block = 0; block < errors.size(); ++block) {
            const Errors* three = &padded[block];
            sums[block] = three[1].sum + (three[0].sum + three[2].sum) / 2;
            counts[block] = three[1].count + (three[0].count + three[2].count) / 2;
        }
    }
};

/// By sub-band and block, in one row: the logarithm of each local variance, and how far chance
/// moves that, as a variance.
std::pair<Reals, Reals> local_logs(const BlockTable<Errors>& errors, float least_variance)
{
    const Index order = Index(errors.size()), blocks = Index(errors[0].size());
    Recycled<Nearby> bands;
    bands.reserve(order);
    Reals all_sums(blocks), all_counts(blocks, 1e-6f);
    for (const Recycled<Errors>& own : errors) {
        const Nearby& band = bands.emplace_back(own);
        for (Index block = 0; block < blocks; ++block) {
            all_sums[block] += band.sums[block];
            all_counts[block] += band.counts[block];
        }
    }
    Reals logs(order * blocks), spreads(order * blocks);
    for (Index v = 0; v < order; ++v) {
#pragma GCC ivdep
        for (Index block = 0; block < blocks; ++block) {
            const float count = bands[v].counts[block] + borrowed_count;
            const float borrowed = borrowed_count * all_sums[block] / all_counts[block];
            logs[v * blocks + block] =
                quick_log(std::max((bands[v].sums[block] + borrowed) / count, least_variance));
            spreads[v * blocks + block] = 0.75f / count;
        }
    }
    return {std::move(logs), std::move(spreads)};
}

} // namespace

Reals block_totals(const Reals& values)
{
    Reals totals(num_blocks(values.size()));
    simd::packet_kernels().sum_groups(totals.data(), values.data(), values.size(), block_symbols,
                                      1);
    return totals;
}

Recycled<Errors> block_errors(const Reals& squares, const Reals& counts)
{
    const Reals sums = block_totals(squares), totals = block_totals(counts);
    Recycled<Errors> errors(sums.size());
    for (std::size_t block = 0; block < errors.size(); ++block)
        errors[block] = {std::max(sums[block], 0.0f), std::max(totals[block], 0.0f)};
    return errors;
}

void NoiseProfile::estimate(const BlockTable<Errors>& errors, float least_variance)
{
    const Index order = Index(errors.size()), blocks = Index(errors[0].size());
    const Index cells = order * blocks;
    excess.resize(order);
    vectorised([&] {
        auto [values, spreads] = local_logs(errors, least_variance);
        const float mean_log = total(values.data(), cells) / cells;
        for (float& value : values)
            value -= mean_log;
        const float scatter = simd::kernels().dot(values.data(), values.data(), cells) + 1e-9f;

        // In steady noise the local values only add errors, so they are drawn to their mean as far
        // as chance explains their scatter (James and Stein, 1961).
        const float by_chance = total(spreads.data(), cells);
        const float kept = std::max(0.0f, 1 - 1.2f * by_chance / scatter);
        const float log_bias = by_chance / cells / 2, level = std::exp(mean_log + log_bias);
        for (float& value : values)
            value = level * std::max(quick_exp(kept * value), least_share_of_typical);
        typical = level;
        variances.resize(order);
        for (Index v = 0; v < order; ++v)
            variances[v].assign(values.begin() + v * blocks, values.begin() + (v + 1) * blocks);
    });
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
