// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/quick_math.h>
#include <gnuradio/mucss/packet/tracking/frame_detector.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// Relative to the signal. It keeps likelihoods finite when there is no noise at all.
constexpr float least_noise = 1e-6f;
// Rounds of estimation. A changing gain spreads out from the pilots, which takes more of them.
constexpr int steady_rounds = 2, unsteady_rounds = 4;
// Above this signal-to-noise ratio, a steady gain needs no second round.
constexpr float clear_snr = 4;
// Below this signal-to-noise ratio, a quick estimate does not look for a change of frequency. In a
// crowd it is the interference that makes a gain seem unsteady.
constexpr float least_quick_snr = 1.5f;
// In nats: what a wandering carrier must gain on a constant one.
constexpr double wandering_penalty = 8;

/// Calls body(stride), as a constant if it is a usual one, for which a loop is then vectorised.
template <class Body>
void with_stride(Index stride, Body body)
{
    if (stride == 1)
        body(std::integral_constant<Index, 1>{});
    else if (stride == 2)
        body(std::integral_constant<Index, 2>{});
    else
        body(stride);
}

} // namespace

FrameDetector::FrameDetector(Alphabet alphabet, SubBands bands, Index branches)
    : d_alphabet(alphabet), d_bands(std::move(bands)), d_branches(branches)
{
}

void FrameDetector::observe(Recycled<Series> outputs, const float* priors, double rate,
                            Index unjudged, bool is_quick)
{
    d_unjudged = unjudged;
    d_is_quick = is_quick;
    d_count = Index(outputs[0].size());
    set_priors(priors);

    // With no gain yet, the whole signal is the gain's error: that is noncoherent detection.
    d_has_fit = false;
    auto next = std::make_move_iterator(outputs.begin());
    for (Branch& branch : d_branches) {
        branch.outputs.assign(next, next + d_alphabet.order);
        next += d_alphabet.order;
        branch.is_silent = std::all_of(branch.outputs[0].begin(), branch.outputs[0].end(),
                                       [](Sample z) { return z == Sample{}; });
        guess_noise(branch);
        branch.fit = GainFit{};
        branch.fit.gains = zeros(d_alphabet.order, d_count);
        branch.noise.excess.assign(d_alphabet.order, branch.signal_power);
    }
    update_likelihoods();
    update_posteriors();
    d_look_weights = d_shares;
    vectorised([&] {
        for (Index v = 0; v < d_alphabet.order; ++v) // a look with an unknown sign says nothing
            for (Index n = 0; n < d_count; ++n)
                d_look_weights[v][n] = d_means[v][n] * d_means[v][n] / (d_shares[v][n] + 1e-10f);
    });
    for (Branch& branch : d_branches) {
        branch.noise.excess.assign(d_alphabet.order, 0);
        branch.rates.assign(d_count, rate);
        branch.carrier = ramp(d_count, rate);
    }

    for (int round = 1;; ++round) {
        bool is_steady = true;
        for (Branch& branch : d_branches) {
            const Recycled<Looks> seen = looks(branch);
            branch.fit =
                fit_gains(seen, d_bands, branch.carrier, branch.signal_power, branch.was_steady);
            if (round == 1 && !branch.fit.is_steady)
                try_wandering_carrier(branch, seen);
            is_steady &= branch.was_steady = branch.fit.is_steady;
            update_noise(branch);
        }
        d_has_fit = true;
        update_likelihoods();
        const bool is_enough = is_quick || snr() > clear_snr;
        if (d_is_known || round >= (!is_steady ? unsteady_rounds : is_enough ? 1 : steady_rounds))
            break;
        update_posteriors();
        d_look_weights = d_shares;
    }
}

void FrameDetector::forget_symbols()
{
    for (Recycled<Reals>* table :
         {&d_log_priors, &d_log_likelihoods, &d_means, &d_shares, &d_look_weights})
        table->clear();
    d_trust = Reals();
    for (Branch& branch : d_branches) {
        branch.outputs.clear();
        branch.fit.gains.clear();
        branch.carrier = Series();
        branch.rates = Recycled<double>();
    }
}

const FrameDetector::Branch& FrameDetector::clearest() const
{
    return *std::max_element(d_branches.begin(), d_branches.end(),
                             [](const Branch& a, const Branch& b) { return a.snr() < b.snr(); });
}

float FrameDetector::signal_power() const
{
    float sum = 0;
    for (const Branch& branch : d_branches)
        sum += branch.signal_power;
    return sum / d_branches.size();
}

float FrameDetector::snr() const
{
    float sum = 0;
    for (const Branch& branch : d_branches)
        sum += branch.snr();
    return sum;
}

void FrameDetector::set_priors(const float* priors)
{
    vectorised([&] {
        const Index bits = d_alphabet.bits();
        d_log_priors = zeros<Reals>(d_alphabet.points(), d_count);
        int unknown = 0;
        for (Index bit = 0; bit < bits; ++bit) {
            const Reals own = priors_of(bit, priors);
            for (Index n = 0; n < d_count; ++n)
                unknown += !(std::abs(own[n]) >= certain_llr);
            for (Index point = 0; point < d_alphabet.points(); ++point) {
                float* log_priors = d_log_priors[point].data();
                const float sign = point >> (bits - 1 - bit) & 1 ? 1 : -1;
                for (Index n = 0; n < d_count; ++n)
                    log_priors[n] += std::min(sign * own[n], 0.0f);
            }
        }
        d_is_known = unknown == 0;
    });
}

/// By symbol.
Reals FrameDetector::priors_of(Index bit, const float* priors) const
{
    Reals own(d_count);
    with_stride(d_alphabet.bits(), [&](auto bits) {
        for (Index n = 0; n < d_count; ++n)
            own[n] = priors[n * bits + bit];
    });
    return own;
}

/// From all but each symbol's largest output.
void FrameDetector::guess_noise(Branch& branch) const
{
    vectorised([&] {
        const Index order = d_alphabet.order;
        Reals rest(d_count), largest(d_count);
        for (const Series& outputs : branch.outputs) {
            for (Index n = 0; n < d_count; ++n) {
                const float value = power(outputs[n]);
                rest[n] += std::min(value, largest[n]);
                largest[n] = std::max(value, largest[n]);
            }
        }
        const float correction = 1 + 0.5f / order; // the largest is sometimes noise
        const Reals sums = block_totals(rest);
        Recycled<Errors> errors(num_blocks(d_count));
        for_each_block(d_count, [&](Index block, Index begin, Index end) {
            errors[block] = {sums[block] * correction, float((end - begin) * (order - 1))};
        });
        branch.noise.estimate({errors}, least_noise * branch.signal_power);
        branch.noise.variances.resize(order, Reals(branch.noise.variances[0]));
    });
}

void FrameDetector::update_likelihoods()
{
    vectorised([&] {
        d_log_likelihoods = zeros<Reals>(d_alphabet.points(), d_count);
        // In units of the noise: the squared distance from no signal, and what the best point
        // saves.
        Reals from_nothing(d_count), saved(d_count, -1e30f), gained(d_count);
        for (Index point = 0; point < d_alphabet.points(); ++point) {
            const Index v = d_alphabet.sub_band(point);
            const float sign = d_alphabet.sign(point), counted = sign > 0;
            float* likelihoods = d_log_likelihoods[point].data();
            for (const Branch& branch : d_branches) {
                const Sample *outputs = branch.outputs[v].data(),
                             *gains = branch.fit.gains[v].data();
                const float excess = branch.noise.excess[v], earlier = &branch != &d_branches[0];
                for_each_block(d_count, [&](Index block, Index begin, Index end) {
                    const float off = 1 / branch.noise.variances[v][block];
                    const float on = 1 / (branch.noise.variances[v][block] + excess);
                    const float widening = excess > 0 ? quick_log(off / on) : 0;
#pragma GCC ivdep
                    for (Index n = begin; n < end; ++n) {
                        const float idle = off * power(outputs[n]);
                        const float gain = idle - on * power(outputs[n] - sign * gains[n]);
                        likelihoods[n] += gain - widening;
                        from_nothing[n] += counted * idle;
                        gained[n] = earlier * gained[n] + gain;
                    }
                });
            }
            for (Index n = 0; n < d_count; ++n)
                saved[n] = std::max(saved[n], gained[n]);
        }
        // Gaussian noise leaves more than this about once in 300 symbols.
        const float outputs = float(d_alphabet.order * d_branches.size());
        const float plausible = outputs + 2 + 3 * std::sqrt(outputs);
        d_trust.resize(d_count);
        for (Index n = 0; n < d_count; ++n)
            d_trust[n] = plausible / std::max(from_nothing[n] - saved[n], plausible);
        for (Reals& likelihoods : d_log_likelihoods)
            for (Index n = 0; n < d_count; ++n)
                likelihoods[n] *= d_trust[n];
    });
}

void FrameDetector::update_posteriors()
{
    vectorised([&] {
        d_means = zeros<Reals>(d_alphabet.order, d_count);
        d_shares = zeros<Reals>(d_alphabet.order, d_count);
        Reals best(d_count, -1e30f), total(d_count);
        for (Index point = 0; point < d_alphabet.points(); ++point)
            for (Index n = 0; n < d_count; ++n)
                best[n] = std::max(best[n], d_log_likelihoods[point][n] + d_log_priors[point][n]);
        for (Index point = 0; point < d_alphabet.points(); ++point) {
            const float* likelihoods = d_log_likelihoods[point].data();
            const float *priors = d_log_priors[point].data(), sign = d_alphabet.sign(point);
            float* means = d_means[d_alphabet.sub_band(point)].data();
            float* shares = d_shares[d_alphabet.sub_band(point)].data();
#pragma GCC ivdep
            for (Index n = 0; n < d_count; ++n) {
                const float odds = quick_exp(likelihoods[n] + priors[n] - best[n]);
                means[n] += sign * odds;
                shares[n] += odds;
                total[n] += odds;
            }
        }
        for (Index v = 0; v < d_alphabet.order; ++v) {
            for (Index n = 0; n < d_count; ++n) {
                const float scale = 1 / total[n];
                d_means[v][n] *= scale;
                d_shares[v][n] *= scale;
            }
        }
    });
}

Recycled<Looks> FrameDetector::looks(const Branch& branch) const
{
    return vectorised([&] {
        Recycled<Looks> all(d_alphabet.order);
        for (Index v = 0; v < d_alphabet.order; ++v) {
            all[v] = {Series(d_count), Reals(d_count), d_unjudged,
                      branch.fit.is_steady && d_has_fit, d_is_quick};
            for_each_block(d_count, [&](Index block, Index begin, Index end) {
                const float precision = 1 / branch.noise.variances[v][block];
#pragma GCC ivdep
                for (Index n = begin; n < end; ++n) {
                    all[v].sums[n] = precision * d_trust[n] * d_means[v][n] * branch.outputs[v][n];
                    all[v].weights[n] = precision * d_trust[n] * d_look_weights[v][n];
                }
            });
        }
        return all;
    });
}

void FrameDetector::try_wandering_carrier(Branch& branch, const Recycled<Looks>& looks) const
{
    if (d_is_quick && branch.snr() < least_quick_snr)
        return;
    Recycled<Series> symbols = branch.outputs;
    for (Index v = 0; v < d_alphabet.order; ++v) {
        for_each_block(d_count, [&](Index block, Index begin, Index end) {
            const float scale =
                1 / std::sqrt(branch.noise.variances[v][block] + branch.noise.typical);
            for (Index n = begin; n < end; ++n)
                symbols[v][n] *= scale * d_trust[n] * d_shares[v][n];
        });
    }
    const auto consider = [&](Recycled<double> rates) {
        Series carrier = carrier_with(rates);
        GainFit fit = fit_gains(looks, d_bands, carrier, branch.signal_power, false);
        if (fit.cost + wandering_penalty < branch.fit.cost) {
            branch.fit = std::move(fit);
            branch.rates = std::move(rates);
            branch.carrier = std::move(carrier);
        }
    };
    const double rate = branch.rates[0];
    consider(fit_frequency_ramp(symbols, d_alphabet.has_signs, rate, looks[d_bands.anchor]));
    if (!branch.fit.is_steady)
        consider(follow_frequency(symbols, d_alphabet.has_signs, rate));
}

void FrameDetector::update_noise(Branch& branch) const
{
    vectorised([&] {
        BlockTable<Errors> idle(d_alphabet.order), sent(d_alphabet.order);
        Reals off(d_count), off_counts(d_count), on(d_count), levels(d_count);
        double signal = 0, weight = 1e-30;
        for (Index v = 0; v < d_alphabet.order; ++v) {
            const Sample *outputs = branch.outputs[v].data(), *gains = branch.fit.gains[v].data();
            const float *means = d_means[v].data(), *shares = d_shares[v].data();
            const float* weights = d_look_weights[v].data();
#pragma GCC ivdep
            for (Index n = 0; n < d_count; ++n) {
                const float output = power(outputs[n]);
                levels[n] = weights[n] * power(gains[n]);
                off_counts[n] = 1 - shares[n];
                off[n] = off_counts[n] * output;
                on[n] = weights[n] * output + levels[n] - 2 * means[n] * dot(outputs[n], gains[n]);
            }
            idle[v] = block_errors(off, off_counts);
            sent[v] = block_errors(on, d_look_weights[v]);
            signal += total(levels.data(), d_count);
            weight += total(weights, d_count);
        }
        // The lower limit lets a frame come back from a pass in which it was drowned.
        branch.signal_power = std::max(float(signal / weight), 0.05f);
        branch.noise.refine(idle, sent, least_noise * branch.signal_power, branch.fit.is_steady);
    });
}

void FrameDetector::update_levels(Branch& branch)
{
    d_look_weights = d_shares;
    const Recycled<Looks> seen = looks(branch);
    for (Index v = 0; v < d_alphabet.order; ++v)
        scale_to_fit(branch.fit.gains[v], seen[v]);
    update_noise(branch);
}

void FrameDetector::extrinsic(float* llrs, const float* priors) const
{
    for (Index bit = 0; bit < d_alphabet.bits(); ++bit)
        vectorised([&] { extrinsic_of(bit, llrs, priors); });
}

void FrameDetector::extrinsic_of(Index bit, float* llrs, const float* priors) const
{
    const Reals own = priors_of(bit, priors);
    Reals best[2] = {Reals(d_count, -1e30f), Reals(d_count, -1e30f)};
    for (Index point = 0; point < d_alphabet.points(); ++point) {
        const Index value = point >> (d_alphabet.bits() - 1 - bit) & 1;
        const float sign = value ? 1 : -1;
        for (Index n = 0; n < d_count; ++n) {
            const float others = d_log_priors[point][n] - std::min(sign * own[n], 0.0f);
            best[value][n] = std::max(best[value][n], d_log_likelihoods[point][n] + others);
        }
    }
    with_stride(d_alphabet.bits(), [&](auto bits) {
        for (Index n = 0; n < d_count; ++n)
            llrs[n * bits + bit] = best[1][n] - best[0][n];
    });
}

double FrameDetector::evidence(Index begin, Index end) const
{
    const Index points = d_alphabet.points();
    double total = 0;
    for (Index n = begin; n < end; ++n) {
        float best = -1e30f, odds = 0;
        for (Index point = 0; point < points; ++point)
            best = std::max(best, d_log_likelihoods[point][n]);
        for (Index point = 0; point < points; ++point)
            odds += quick_exp(d_log_likelihoods[point][n] - best);
        total += best + std::log(odds / points);
    }
    // Noise alone would have the variance that suits it, not the one that was fitted with a signal.
    for (const Branch& branch : d_branches)
        for (Index v = 0; v < d_alphabet.order && !branch.is_silent; ++v) {
            double ratio = 1e-20;
            for (Index n = begin; n < end; ++n)
                ratio += d_trust[n] * power(branch.outputs[v][n]) /
                         branch.noise.variances[v][n / block_symbols];
            ratio /= std::max<Index>(end - begin, 1);
            total += (end - begin) * (1 + std::log(ratio) - ratio);
        }
    return total;
}

} // namespace gr::mucss
