// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/word_search.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::mucss
{

namespace
{

constexpr Index short_piece = 4, long_piece = 16;
enum Coherence { in_short_pieces, in_long_pieces, in_head_and_tail, throughout, num_coherences };

// With many words, only this many starts are tried: those around the best for the head alone.
constexpr Index starts_at_once = 16;
// Least log-likelihood ratios: of the whole, of the head, and of the tail beyond the logarithm of
// the number of tails tried. Noise passes all three about once a minute.
constexpr double least_score = 30, least_head_score = 10, least_tail_score = 2;
// In head lengths. A preamble that starts further from its window is left to a better one.
constexpr double max_start_offset = 0.65;

using Energies = std::array<float, num_coherences>;

/// The log-likelihood ratio of a gain for each piece against noise alone, of unknown variance.
double score_of(double explained, double total, double symbols, double pieces)
{
    const double share = std::min(explained / (total + 1e-30), 0.999);
    const double cost = 1 + std::log1p(symbols / pieces * share / (1 - share));
    return -symbols * std::log1p(-share) - pieces * cost;
}

double pieces_in(Index symbols, int coherence)
{
    const Index piece = coherence == in_short_pieces ? short_piece : long_piece;
    return coherence >= in_head_and_tail ? 1 : double((symbols + piece - 1) / piece);
}

/// The energy explained in the tails of `starts_at_once` consecutive starts.
struct TailSums {
    float short_energy[starts_at_once] = {}, long_energy[starts_at_once] = {};
    float re[starts_at_once] = {}, im[starts_at_once] = {};

    TailSums(const float* x, const float* y, const Series& tail)
    {
        const Index length = Index(tail.size());
        for (Index begin = 0; begin < length; begin += long_piece) {
            float long_re[starts_at_once] = {}, long_im[starts_at_once] = {}, long_count = 1e-6f;
            for (Index first = begin; first < std::min(begin + long_piece, length);
                 first += short_piece) {
                float short_re[starts_at_once] = {}, short_im[starts_at_once] = {}, count = 1e-6f;
                for (Index n = first; n < std::min(first + short_piece, length); ++n) {
                    const float a = tail[n].real(), b = tail[n].imag();
                    count += a * a + b * b;
#pragma omp simd
                    for (Index s = 0; s < starts_at_once; ++s) {
                        short_re[s] += x[n + s] * a - y[n + s] * b;
                        short_im[s] += x[n + s] * b + y[n + s] * a;
                    }
                }
                fold(short_energy, long_re, long_im, short_re, short_im, count);
                long_count += count;
            }
            fold(long_energy, re, im, long_re, long_im, long_count);
        }
    }

    /// Adds a piece's energy to `energy`, and the piece to the sum of a longer one.
    static void fold(float* energy, float* sum_re, float* sum_im, const float* re, const float* im,
                     float count)
    {
        const float scale = 1 / count;
#pragma omp simd
        for (Index s = 0; s < starts_at_once; ++s) {
            energy[s] += (re[s] * re[s] + im[s] * im[s]) * scale;
            sum_re[s] += re[s];
            sum_im[s] += im[s];
        }
    }
};

struct Hypothesis {
    Index word = 0, start = 0;
    float energy = 0;
};

} // namespace

WordSearch::WordSearch(const PreambleGroup& group)
    : d_head_length(group.head_length), d_slope(group.slope),
      d_unsweep(group.unsweep(-d_head_length, 2 * d_head_length + group.words[0].size()))
{
    const Index length = Index(group.words[0].size());
    const Series unsweep = group.unsweep(0, length);
    for (const Series& word : group.words) {
        Series plain = product(word, unsweep);
        d_tones.push_back(std::arg(inner(&plain[1], &plain[0], d_head_length - 1)) / two_pi);
        plain = product(conjugate(plain), ramp(length, d_tones.back(), plain[0]));
        d_tails.emplace_back(plain.begin() + d_head_length, plain.end());
    }
}

std::optional<WordMatch> WordSearch::find(const Series& outputs, double tone) const
{
    const Index head = d_head_length, count = num_outputs(), num_starts = 2 * head + 1;
    Series still = product(product(outputs, d_unsweep), ramp(count, -tone));
    const double correction =
        turn_rate(Series(still.begin() + 3 * head / 4, still.begin() + 9 * head / 4), 1.0 / head);
    still = product(still, ramp(count, -correction));

    Reals x(count + starts_at_once), y(count + starts_at_once);
    Series sums(count + 1); // of all before each
    for (Index n = 0; n < count; ++n) {
        x[n] = still[n].real();
        y[n] = still[n].imag();
        sums[n + 1] = sums[n] + still[n];
    }
    const auto head_energies = [&](Index piece) {
        Reals energies(num_starts);
        for (Index begin = 0; begin < head; begin += piece) {
            const Index end = std::min(begin + piece, head);
            for (Index s = 0; s < num_starts; ++s)
                energies[s] += power(sums[s + end] - sums[s + begin]) * (1.0f / (end - begin));
        }
        return energies;
    };
    const Reals heads[] = {head_energies(short_piece), head_energies(long_piece),
                           head_energies(head), head_energies(head)};

    Index first_start = 0, end_start = num_starts;
    if (d_tails.size() > 1) {
        Reals all(num_starts);
        for (Index s = 0; s < num_starts; ++s)
            all[s] = heads[0][s] + heads[1][s] + heads[2][s];
        const Index best = std::max_element(all.begin(), all.end()) - all.begin();
        if (std::abs(best - head) > max_start_offset * head + starts_at_once / 2)
            return std::nullopt;
        first_start = std::max<Index>(best - starts_at_once / 2, 0);
        end_start = std::min(first_start + starts_at_once, num_starts);
    }

    const Series& any_tail = d_tails[0];
    const Index tail = std::lround(inner(any_tail.data(), any_tail.data(), any_tail.size()).real());
    Hypothesis best[num_coherences];
    for (Index word = 0; word < Index(d_tails.size()); ++word) {
        for (Index first = first_start; first < end_start; first += starts_at_once) {
            const TailSums tails(&x[first + head], &y[first + head], d_tails[word]);
            for (Index s = first; s < std::min(first + starts_at_once, end_start); ++s) {
                const Index i = s - first;
                const Sample tail_sum{tails.re[i], tails.im[i]};
                const Energies energies = {
                    heads[in_short_pieces][s] + tails.short_energy[i],
                    heads[in_long_pieces][s] + tails.long_energy[i],
                    heads[in_head_and_tail][s] + power(tail_sum) * (1.0f / tail),
                    power(sums[s + head] - sums[s] + tail_sum) * (1.0f / (head + tail))};
                for (int coherence = 0; coherence < num_coherences; ++coherence)
                    if (energies[coherence] > best[coherence].energy)
                        best[coherence] = {word, s, energies[coherence]};
            }
        }
    }

    std::optional<WordMatch> match;
    double best_score = least_score;
    for (int coherence = 0; coherence < num_coherences; ++coherence) {
        const auto [word, start, energy] = best[coherence];
        const double head_total = inner(&still[start], &still[start], head).real();
        double tail_total = 0;
        for (std::size_t n = 0; n < any_tail.size(); ++n)
            tail_total += power(still[start + head + n] * any_tail[n]);
        const double head_pieces = pieces_in(head, coherence);
        const double tail_pieces = pieces_in(any_tail.size(), coherence);
        const double head_energy = heads[coherence][start], total = head_total + tail_total;
        const double head_score = score_of(head_energy, head_total, head, head_pieces);
        const bool is_whole = coherence == throughout;
        const double score =
            score_of(energy, total, head + tail, is_whole ? 1 : head_pieces + tail_pieces);
        if (score <= best_score)
            continue;
        // The tail may meet more interference than the head, so it is judged on its own noise.
        double tail_score = score_of(energy - head_energy, tail_total, tail, tail_pieces);
        if (is_whole) {
            const Sample gain = (sums[start + head] - sums[start]) / float(head);
            const Sample sum =
                inner(&still[start + head], conjugate(d_tails[word]).data(), any_tail.size());
            const double along = std::max(dot(sum, gain), 0.0f);
            const double share = along * along / (power(gain) * tail * tail_total + 1e-30);
            tail_score = -tail * std::log1p(-std::min(share, 0.999)) - 1;
        }
        const double tried = double(d_tails.size() * (end_start - first_start));
        if (head_score < least_head_score || tail_score < least_tail_score + std::log(tried))
            continue;
        best_score = score;
        match = {word, start, tone + correction - d_tones[word] + d_slope * (start - head),
                 std::sqrt(energy / (head + tail)),
                 std::max(total - energy, 1e-3 * total) / (head + tail)};
    }
    if (match && std::abs(match->start - head) > max_start_offset * head)
        return std::nullopt;
    return match;
}

} // namespace gr::mucss
