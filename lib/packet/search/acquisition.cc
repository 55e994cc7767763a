// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/work.h>
#include <gnuradio/mucss/packet/search/acquisition.h>
#include <gnuradio/mucss/packet/search/swept_spectra.h>
#include <gnuradio/mucss/simd.h>

#include <cmath>
#include <set>

namespace gr::mucss
{

namespace
{

// The best of all delays and frequencies reaches about 8 by chance.
constexpr float least_pulse_score = 11;
// Senders beyond the search were found up to a cycle per symbol inside its edge.
constexpr double edge_cycles = 2;
// In cycles per symbol. Short pieces of a tail also match at the tone of another frame's head.
constexpr double max_rate_error = 0.12;

} // namespace

Acquisition::Acquisition(std::vector<PreambleGroup> groups,
                         std::vector<std::shared_ptr<const Chirp>> chirps, double centre,
                         double width, CarrierLimits limits)
    : d_groups(std::move(groups)), d_chirps(std::move(chirps)),
      d_samples_per_symbol(d_chirps[d_groups[0].users[0]]->samples_per_symbol),
      d_max_frequency(limits.max_frequency),
      d_pulse_search(d_chirps, d_groups[0].sub_band, centre, width, d_max_frequency),
      // Any further off, a chirp has no frequency in common with those that were searched.
      d_wide_search(
          d_chirps, d_groups[0].sub_band, centre, width,
          std::min(d_max_frequency + width + edge_cycles, d_samples_per_symbol / 2.0 - 0.5))
{
    for (const PreambleGroup& group : d_groups) {
        const std::set<Index> users(group.users.begin(), group.users.end());
        d_users.emplace_back(users.begin(), users.end());
        d_unsweeps.push_back(unsweep(group.slope, 0, group.head_length));
        d_word_searches.emplace_back(group, limits.max_slope);
    }
}

/// Three rows for each weight, from the one before its own.
Series Acquisition::add_rows(const Residual& residual, Index first_row, const Series& weights) const
{
    Series sum(3 * d_samples_per_symbol);
    count_work(0.25 * sum.size() * weights.size());
    const Index count = Index(weights.size()), stride = d_samples_per_symbol;
    const Sample* rows = residual.read((first_row - 1) * stride, (count + 2) * stride);
    simd::packet_kernels().combine_rows(floats(sum.data()), floats(rows), sum.size(), stride,
                                        floats(weights.data()), count);
    return sum;
}

std::optional<Acquired> Acquisition::acquire(const Residual& residual, Index window_row,
                                             Index group_index, double tone) const
{
    const PreambleGroup& group = d_groups.at(group_index);
    const Index head = group.head_length, stride = d_samples_per_symbol;
    const Series weights = product(d_unsweeps[group_index], ramp(head, -tone, 1.0f / head));
    const Series head_rows = add_rows(residual, window_row, weights);
    // Whole cycles per symbol are close enough to pick a user, at half the work.
    std::vector<Index> users = d_users[group_index];
    if (users.size() > 1)
        users = {d_pulse_search.find(head_rows, users, 0, 1).user};
    const PulseMatch guess = d_pulse_search.find(head_rows, users, 0, 0.5);
    if (guess.score < least_pulse_score)
        return std::nullopt;

    PulseShaper shaper(d_chirps[guess.user], guess.placement.delay);
    shaper.place(guess.placement);
    const Series pulse = shaper.pulse(group.sub_band);
    const WordSearch& words = d_word_searches[group_index];
    Series outputs(words.num_outputs());
    const Sample* samples = residual.read((window_row - head) * stride + shaper.lead(),
                                          (outputs.size() - 1) * stride + pulse.size());
    simd::kernels().correlate(floats(outputs.data()), floats(samples), floats(pulse.data()),
                              pulse.size(), stride, outputs.size());
    for (Sample& output : outputs)
        output *= 1.0f / stride;
    const std::optional<WordMatch> match = words.find(outputs, tone, guess.user);
    if (!match)
        return std::nullopt;

    // Each symbol counts by its gain, so a preamble that fades or wanders still adds up.
    const Series& word = group.words[match->word];
    const Index length = Index(word.size());
    const float snr = float(match->amplitude * match->amplitude / match->noise);
    Series turns = product(product(conjugate(word), ramp(length, -match->rate)),
                           unsweep(match->slope, -length / 2, length));
    const double correction =
        turn_rate(product(turns, Series(&outputs[match->start], &outputs[match->start] + length)),
                  max_rate_error);
    turns = product(turns, ramp(length, -correction));
    Looks looks{Series(length), Reals(length)};
    for (Index n = 0; n < length; ++n) {
        looks.sums[n] = outputs[match->start + n] * turns[n] * float(snr / match->amplitude);
        looks.weights[n] = snr * power(word[n]);
    }
    turns = product(turns, conjugate(smooth(looks, 1).gains));

    const Index row = window_row - head + match->start + std::lround(guess.placement.delay);
    const Series rows = add_rows(residual, row, turns);
    const std::vector<Index> user{group.users[match->word]};
    PulseMatch found = d_pulse_search.find(rows, user, match->rate + correction, 1);
    if (std::abs(found.placement.frequency) > d_max_frequency + 0.5 - edge_cycles)
        found = d_wide_search.find(rows, user, match->rate + correction, 1);
    if (found.score < least_pulse_score)
        return std::nullopt;
    const Index whole = std::lround(found.placement.delay);
    return Acquired{
        match->word,
        {row + whole, found.placement.delay - whole, found.placement.frequency, match->amplitude}};
}

} // namespace gr::mucss
