// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/search/search.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// In standard deviations. Noise seldom gives such a candidate.
constexpr float strong_score = 4.5f;
// When so many of a window's weak candidates for one group have failed, the rest are left.
constexpr Index max_failures = 2;
// The share of a frame's amplitude that cancelling it may leave: at any frequency, and whole cycles
// per symbol away, if it was taken for its lookalike.
constexpr double share_left = 0.1, lookalike_share_left = 0.6;
// Windows share the spectra of up to so many rows, which then stay in the cache.
constexpr Index longest_run = 1024;

bool is_same_preamble(const Found& a, const Found& b)
{
    return a.finder == b.finder && a.group == b.group && a.word == b.word;
}

Index first_bin_of(const std::vector<Finder>& finders)
{
    Index first = finders.at(0).first_bin();
    for (const Finder& finder : finders)
        first = std::min(first, finder.first_bin());
    return first;
}

Index end_bin_of(const std::vector<Finder>& finders)
{
    Index end = first_bin_of(finders);
    for (const Finder& finder : finders)
        end = std::max(end, finder.first_bin() + finder.num_bins());
    return end;
}

} // namespace

Search::Search(std::vector<Finder> finders, Index samples_per_symbol, Index margin_rows)
    : d_finders(std::move(finders)), d_margin_rows(margin_rows),
      d_first_bin(first_bin_of(d_finders)),
      d_transform(Reals(samples_per_symbol, 1), d_first_bin, end_bin_of(d_finders) - d_first_bin)
{
    for (const Finder& finder : d_finders) {
        d_windows.emplace_back(finder.window_rows(), finder.preamble_rows());
        d_longest_window = std::max(d_longest_window, finder.window_rows());
        d_longest_reach = std::max(d_longest_reach, finder.window_rows() + finder.preamble_rows());
    }
}

void Search::cover(Index begin, Index end)
{
    for (SearchWindows& windows : d_windows)
        windows.cover(begin, end);
    d_known.erase(d_known.begin(), d_known.lower_bound(begin - rows_before()));
}

void Search::scan(Residual& residual, bool is_thorough)
{
    const Index changed_row = residual.take_changed_row();
    std::vector<Window> due;
    for (Index finder = 0; finder < Index(d_finders.size()); ++finder) {
        d_windows[finder].note_change(changed_row);
        for (const Index row : d_windows[finder].take_due(residual, is_thorough))
            due.push_back({row, finder});
    }
    std::stable_sort(due.begin(), due.end(), [](Window a, Window b) { return a.row < b.row; });

    d_leads = d_taken = d_failed = {};
    for (const Window *run = due.data(), *end = run + due.size(); run < end;) {
        const Window* after = run + 1;
        while (after < end && after->row <= after[-1].row + d_longest_window &&
               after->row < run->row + longest_run)
            ++after;
        scan_run(residual, run, after);
        run = after;
    }
    std::stable_sort(d_leads.begin(), d_leads.end(), [](const Lead& a, const Lead& b) {
        return a.candidate.score < b.candidate.score;
    });
}

/// Of windows that overlap.
void Search::scan_run(const Residual& residual, const Window* begin, const Window* end)
{
    const Index length = residual.samples_per_symbol();
    const Index rows = end[-1].row + d_longest_window - begin->row;
    const simd::PlanarMatrix spectra =
        d_transform.transform(residual.read(begin->row * length, rows * length), length, rows);
    for (const Window* window = begin; window < end; ++window) {
        Finder& finder = d_finders[window->finder];
        const simd::PlanarMatrix own =
            part_of(spectra, window->row - begin->row, finder.window_rows(),
                    finder.first_bin() - d_first_bin, finder.num_bins());
        for (const Candidate& candidate : finder.tones().scan(own))
            d_leads.push_back({*window, candidate});
    }
}

std::optional<Found> Search::next(const Residual& residual)
{
    while (!d_leads.empty()) {
        const Lead lead = d_leads.back();
        d_leads.pop_back();
        if (!is_worth_trying(lead))
            continue;
        const auto [row, finder] = lead.window;
        const auto [score, group, tone] = lead.candidate;
        if (const auto acquired =
                d_finders[finder].acquisition().acquire(residual, row, group, tone)) {
            const Found found{finder, group, acquired->word, acquired->arrival};
            if (is_new(found)) {
                d_known.emplace(found.arrival.row, found);
                d_taken.push_back(lead);
                // Others may have started with it, and lie under it.
                d_windows[finder].renew(found.arrival.row);
                return found;
            }
        }
        if (score > strong_score)
            d_windows[finder].suspect(row);
        else
            d_failed.push_back(lead);
    }
    return std::nullopt;
}

void Search::forget(const Found& found)
{
    for (auto [old, end] = d_known.equal_range(found.arrival.row); old != end; ++old) {
        if (is_same_preamble(old->second, found) &&
            old->second.arrival.frequency == found.arrival.frequency) {
            d_known.erase(old);
            break;
        }
    }
    for (SearchWindows& windows : d_windows)
        windows.renew(found.arrival.row);
}

bool Search::is_worth_trying(const Lead& lead) const
{
    const auto is_same_group = [&](const Lead& other) {
        return other.window.finder == lead.window.finder &&
               other.candidate.group == lead.candidate.group;
    };
    const auto is_same_window = [&](const Lead& other) {
        return is_same_group(other) && other.window.row == lead.window.row;
    };
    const auto is_same_head = [&](const Lead& other) {
        return is_same_group(other) && d_finders[lead.window.finder].is_same_head(
                                           lead.candidate.group, lead.window.row - other.window.row,
                                           lead.candidate.tone, other.candidate.tone);
    };
    return std::count_if(d_failed.begin(), d_failed.end(), is_same_window) < max_failures &&
           std::none_of(d_taken.begin(), d_taken.end(), is_same_head);
}

/// False for what an earlier frame has left, and for one too like it to be told apart.
bool Search::is_new(const Found& found) const
{
    const Arrival& arrival = found.arrival;
    const auto is_its_source = [&](const auto& known) {
        const Arrival& old = known.second.arrival;
        const double cycles = arrival.frequency - old.frequency;
        const double ratio = arrival.amplitude / old.amplitude;
        const bool turns_alike =
            std::abs(cycles - std::round(cycles)) < d_finders[found.finder].resolution();
        const bool is_copy =
            turns_alike && (std::abs(cycles) < 0.5 || ratio < lookalike_share_left);
        const double later = arrival.row - old.row + arrival.delay - old.delay;
        return is_same_preamble(known.second, found) && std::abs(later) < latest_echo &&
               (is_copy || ratio < share_left);
    };
    return std::none_of(d_known.lower_bound(arrival.row - 1), d_known.upper_bound(arrival.row + 1),
                        is_its_source);
}

} // namespace gr::mucss
