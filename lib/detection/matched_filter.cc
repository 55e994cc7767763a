// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/detection/matched_filter.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::mucss
{

namespace
{

/// ln I0(x) for x >= 0, to 1e-4: the power series, then the asymptotic one.
float log_bessel_i0(float x)
{
    if (x > 10)
        return x - 0.5f * std::log(float(two_pi) * x) + (1 + 0.5f / x) / (8 * x);
    float sum = 1, term = 1;
    for (int k = 1; term > 1e-7f * sum; ++k) {
        term *= x * x / (4.0f * k * k);
        sum += term;
    }
    return std::log(sum);
}

} // namespace

MatchedFilter::MatchedFilter(const WaveformTable& table, bool soft, bool coherent,
                             std::unique_ptr<AlignedCorrelator> shortcut)
    : Detector(table, soft), d_coherent(coherent),
      d_slack(round_up(d_samples_per_symbol / 8, samples_per_vector)),
      d_shortcut(std::move(shortcut)), d_contrasts(num_users()),
      d_multipaths(num_users(), Multipath(d_samples_per_symbol))
{
}

void MatchedFilter::decide_ready(Decisions& out)
{
    Index end_row = std::numeric_limits<Index>::max();
    for (const UserTrack& track : d_tracks)
        end_row = std::min(end_row, track.first_incomplete(d_received));
    decide_until(end_row, out);
    release_samples(d_received);
}

void MatchedFilter::decide_until(Index end_row, Decisions& out)
{
    decide_aligned(end_row, out);
    // Steady users take a few rows at a time in turn, so those stay in the first-level cache.
    const Index cached_rows = std::max<Index>(1, 512 / d_samples_per_symbol) * 8;
    while (d_next_row < end_row) {
        // Delays are usually redrawn at multiples of the tile, so users stay steady within one.
        const Index tile_end = std::min(end_row, round_up(d_next_row + 1, tile_rows));
        open_tile(tile_end, out);
        d_steady_users.clear();
        for (Index user = 0; user < num_users(); ++user)
            decide_user(user, tile_end, out);
        group_steady_users();
        for (Index row = d_next_row; row < tile_end; row += cached_rows)
            for (const Group& group : d_groups)
                decide_by_contrasts(group, row, std::min(cached_rows, tile_end - row), out);
        d_next_row = tile_end;
    }
}

/// For how many of the next rows the shortcut works.
Index MatchedFilter::aligned_rows(Index max_count) const
{
    const double delay = d_tracks.front().state().delay;
    if (!FractionalDelay::is_whole(delay * d_samples_per_symbol))
        return 0;
    for (const UserTrack& track : d_tracks) {
        if (track.state().delay != delay || track.state().frequency != 0 || track.state().paths)
            return 0;
        max_count = track.run_length(max_count);
    }
    return max_count;
}

/// Decides rows by the shortcut, for as long as it works.
void MatchedFilter::decide_aligned(Index end_row, Decisions& out)
{
    while (d_shortcut && d_next_row < end_row) {
        const Index count = aligned_rows(std::min(tile_rows, end_row - d_next_row));
        if (count == 0) {
            d_shortcut->hand_over(d_tracks);
            return d_shortcut.reset();
        }
        const Index lead = std::llround(d_tracks.front().state().delay * d_samples_per_symbol);
        const Index per_row = num_users() * d_order;
        d_aligned_correlations.resize(count * per_row);
        d_shortcut->correlate(d_aligned_correlations.data(),
                              samples_of(d_next_row, count, lead, d_samples_per_symbol), count);
        open_tile(d_next_row + count, out);
        for (Index user = 0; user < num_users(); ++user) {
            d_tracks[user].skip(count, d_gains);
            for (Index i = 0; i < count; ++i)
                for (Index value = 0; value < d_order; ++value)
                    d_correlations[value][i] =
                        d_aligned_correlations[i * per_row + user * d_order + value];
            compare_correlations({user, d_next_row, count}, out);
        }
        d_next_row += count;
    }
}

/// Makes room in the output for the rows before `end_row`.
void MatchedFilter::open_tile(Index end_row, Decisions& out)
{
    d_first_slot = out.symbols.size();
    out.symbols.resize(d_first_slot + (end_row - d_next_row) * num_users());
    out.llrs.resize(d_soft ? out.symbols.size() * d_bits_per_symbol : 0);
    d_first_score = d_scores.size();
    if (d_keeps_scores)
        d_scores.resize(d_first_score + (end_row - d_next_row) * num_users() * d_order);
}

void MatchedFilter::decide_user(Index user, Index end_row, Decisions& out)
{
    UserTrack& track = d_tracks[user];
    while (track.next_symbol() < end_row) {
        const Index first_row = track.next_symbol();
        const bool by_contrast =
            d_coherent && d_order == 2 && !track.state().paths && track.state().frequency == 0;
        const auto shape = by_contrast ? UserTrack::Shape::contrast : UserTrack::Shape::each_value;
        const auto [pulses, count, is_steady, paths] =
            track.advance(end_row - first_row, d_gains, shape);
        if (d_coherent && paths) {
            Sample own_gains[max_order];
            d_multipaths[user].own_gains(own_gains, pulses, *paths);
            correlate({user, first_row, count}, *pulses);
            compare_with_own_gains({user, first_row, count}, own_gains, out);
            continue;
        }
        if (!by_contrast) {
            correlate({user, first_row, count}, *pulses);
            compare_correlations({user, first_row, count}, out);
            continue;
        }
        for (Index begin = 0, end = 0; begin < count; begin = end) {
            for (end = is_steady ? count : end + 1; end < count && d_gains[end] == d_gains[begin];)
                ++end;
            set_contrast(user, pulses, d_gains[begin]);
            if (end - begin == end_row - d_next_row) {
                d_steady_users.push_back(user);
            } else {
                Group alone;
                join(alone, user);
                decide_by_contrasts(alone, first_row + begin, end - begin, out);
            }
        }
    }
}

void MatchedFilter::set_contrast(Index user, const std::shared_ptr<const Pulses>& pulses,
                                 Sample gain)
{
    Contrast& contrast = d_contrasts[user];
    if (contrast.pulses == pulses && contrast.gain == gain)
        return;
    contrast.pulses = pulses;
    contrast.gain = gain;
    contrast.pattern.resize(pulses->length + 2 * d_slack);
    std::fill_n(floats(contrast.pattern.data()), 2 * contrast.pattern.size(), 0.0f);
    add_scaled(&contrast.pattern[d_slack], (*pulses)[0], gain, pulses->length);
}

void MatchedFilter::group_steady_users()
{
    std::sort(d_steady_users.begin(), d_steady_users.end(), [&](Index a, Index b) {
        return d_contrasts[a].pulses->lead < d_contrasts[b].pulses->lead;
    });
    d_groups.clear();
    for (const Index user : d_steady_users)
        if (d_groups.empty() || !join(d_groups.back(), user))
            join(d_groups.emplace_back(), user);
}

/// Adds a user who starts no earlier than the others, if that costs little. The zeros around its
/// pattern come in whole vectors, so its sums are the same as alone, to the bit.
bool MatchedFilter::join(Group& group, Index user) const
{
    const Pulses& pulses = *d_contrasts[user].pulses;
    const Index lead = group.size ? group.lead : pulses.lead, later = pulses.lead - lead;
    const Index length = std::max(group.length, later + pulses.length);
    Index shortest = pulses.length;
    for (Index i = 0; i < group.size; ++i)
        shortest = std::min(shortest, d_contrasts[group.users[i]].pulses->length);
    if (group.size == simd::projected_together || later % samples_per_vector ||
        length - shortest > d_slack)
        return false;
    group.lead = lead;
    group.length = length;
    group.users[group.size] = user;
    group.patterns[group.size++] = floats(&d_contrasts[user].pattern[d_slack - later]);
    return true;
}

void MatchedFilter::decide_by_contrasts(const Group& group, Index first_row, Index count,
                                        Decisions& out)
{
    float all_leads[simd::projected_together * tile_rows];
    simd::kernels().project(all_leads,
                            floats(samples_of(first_row, count, group.lead, group.length)),
                            group.patterns, group.size, group.length, d_samples_per_symbol, count);
    const Index stride = num_users(), first_slot = slot_of(first_row, 0);
    for (Index member = 0; member < group.size; ++member) {
        const float* leads = all_leads + member * count;
        const Index slot = first_slot + group.users[member];
        std::uint8_t* symbols = &out.symbols[slot];
#pragma GCC unroll 8
        for (Index i = 0; i < count; ++i)
            symbols[i * stride] = leads[i] > 0;
        if (d_keeps_scores)
            for (Index i = 0; i < count; ++i)
                scores_of(slot + i * stride)[1] = leads[i];
        if (d_soft)
            for (Index i = 0; i < count; ++i)
                out.llrs[slot + i * stride] = llr_scale() * leads[i];
    }
}

/// Fills `d_correlations`.
void MatchedFilter::correlate(const Run& run, const Pulses& pulses)
{
    const Sample* samples = samples_of(run.first_row, run.count, pulses.lead, pulses.length);
    for (Index value = 0; value < d_order; ++value)
        simd::kernels().correlate(floats(d_correlations[value]), floats(samples),
                                  floats(pulses[value]), pulses.length, d_samples_per_symbol,
                                  run.count);
}

/// In multipath each value's chirp has a gain g of its own, and so an energy of its own. With c its
/// correlation, the log-likelihood is (2 Re(c g*) - |g|² samples_per_symbol) / noise variance.
void MatchedFilter::compare_with_own_gains(const Run& run, const Sample* own_gains, Decisions& out)
{
    for (Index i = 0, slot = slot_of(run.first_row, run.user); i < run.count;
         ++i, slot += num_users()) {
        float metrics[max_order] = {};
        for (Index value = 0; value < d_order; ++value) {
            const Sample gain = d_gains[i] * own_gains[value];
            metrics[value] = (d_correlations[value][i] * std::conj(gain)).real() -
                             std::norm(gain) * (0.5f * d_samples_per_symbol);
        }
        out.symbols[slot] = likeliest(metrics, d_order);
        if (d_keeps_scores)
            std::copy_n(metrics, d_order, scores_of(slot));
        if (!d_soft)
            continue;
        for (Index value = 0; value < d_order; ++value)
            metrics[value] *= llr_scale();
        write_llrs(&out.llrs[slot * d_bits_per_symbol], metrics);
    }
}

/// Decides a run from `d_correlations` and `d_gains`.
void MatchedFilter::compare_correlations(const Run& run, Decisions& out)
{
    for (Index i = 0, slot = slot_of(run.first_row, run.user); i < run.count;
         ++i, slot += num_users()) {
        float metrics[max_order] = {};
        // A silent user's correlators hold only noise and other users' data.
        for (Index value = 0; value < d_order && d_gains[i] != Sample{}; ++value) {
            const Sample correlation = d_correlations[value][i];
            metrics[value] = d_coherent
                                 ? (correlation * std::conj(d_gains[i])).real()
                                 : float(std::sqrt(std::norm(std::complex<double>(correlation))));
        }
        out.symbols[slot] = likeliest(metrics, d_order);
        if (d_keeps_scores)
            for (Index value = 0; value < d_order; ++value)
                scores_of(slot)[value] = metrics[value] * (d_coherent ? 1 : metrics[value]);
        if (!d_soft)
            continue;
        for (Index value = 0; value < d_order; ++value) {
            const float scaled = llr_scale() * metrics[value];
            metrics[value] = d_coherent ? scaled : log_bessel_i0(scaled * std::abs(d_gains[i]));
        }
        write_llrs(&out.llrs[slot * d_bits_per_symbol], metrics);
    }
}

const Sample* MatchedFilter::samples_of(Index first_row, Index count, Index lead, Index length)
{
    const Index start = first_row * d_samples_per_symbol + lead;
    return d_samples.span(start, start + (count - 1) * d_samples_per_symbol + length);
}

Index MatchedFilter::slot_of(Index row, Index user) const
{
    return d_first_slot + (row - d_next_row) * num_users() + user;
}

float* MatchedFilter::scores_of(Index slot)
{
    return &d_scores[d_first_score + (slot - d_first_slot) * d_order];
}

float MatchedFilter::llr_scale() const
{
    const double at_0_db = double(d_samples_per_symbol) / d_bits_per_symbol;
    return float(2 / (d_noise_variance > 0 ? d_noise_variance : at_0_db));
}

} // namespace gr::mucss
