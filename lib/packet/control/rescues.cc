// SPDX-License-Identifier: GPL-3.0-or-later
// What is tried before a frame is given up. docs/receiver.md says what each rescue earns.
#include <gnuradio/mucss/packet/control/scheduler.h>

namespace gr::mucss
{

namespace
{

// With the ordinary passes', these bound a frame's cost, and its chances to pass the CRC by luck.
constexpr Index max_careful_passes = 16, max_long_lists = 3, max_relaxations = 3;
// So many frames get a rescue at once. One that succeeds may save the others theirs.
constexpr Index rescues_at_once = 4;
// A long list helps only a frame that is nearly right. A lower certainty than this saved no more.
constexpr float nearly_right = 0.85f;
// Enough to part two pulses that are 98% alike.
constexpr Index relaxation_turns = 30;

/// Each kind of pass is repeated while it makes progress, and then the next is tried. They begin
/// again after any ordinary pass, which means that the interference has changed.
std::optional<Pass> next_rescue(const Entry& entry, const Rescues& rescues)
{
    const Candidate& frame = entry.frame;
    const Pass last = entry.passes.back().pass;
    if (rescues.careful_pass &&
        entry.count(Pass::careful) + entry.count(Pass::adaptive) < max_careful_passes) {
        if (last < Pass::careful || last > Pass::long_list)
            return Pass::careful;
        if (frame.is_converging())
            return std::min(last, Pass::adaptive);
        if (last == Pass::careful && rescues.adaptive_filter)
            return Pass::adaptive;
    }
    if (rescues.long_list && last != Pass::long_list && frame.state() == State::decoding &&
        !frame.is_uncoded() && entry.count(Pass::long_list) < max_long_lists &&
        frame.track().certainty() > nearly_right)
        return Pass::long_list;
    return std::nullopt;
}

} // namespace

/// For when passes have stopped helping. The cheapest go first. Returns whether one was tried.
bool Scheduler::rescue()
{
    if (rescues.thorough_search && search(settled_row()))
        return true;
    const std::vector<Entry*> stuck = last_chances();
    for (const Pass pass : {Pass::careful, Pass::adaptive, Pass::long_list}) {
        std::vector<Job> jobs;
        for (Entry* entry : stuck)
            if (next_rescue(*entry, rescues) == pass)
                jobs.push_back({entry, pass, entry->frame.track().energy_per_row()});
        if (run_best(jobs, rescues_at_once))
            return true;
    }
    return rescues.relaxation && relax(stuck);
}

/// See Track::relax.
bool Scheduler::relax(const std::vector<Entry*>& stuck)
{
    std::vector<Job> turn;
    for (Entry& entry : d_entries)
        if (entry.frame.is_uncoded() && !has_ended(entry.frame.state()))
            turn.push_back({&entry, Pass::relax, 0});
    const auto has_chances = [](const Entry* entry) {
        return entry->frame.is_uncoded() &&
               entry->count(Pass::relax) < max_relaxations * relaxation_turns;
    };
    if (turn.size() < 2 || std::none_of(stuck.begin(), stuck.end(), has_chances))
        return false;
    for (Index i = 0; i < relaxation_turns; ++i)
        for (const Job& job : turn)
            run_batch({job});
    return true;
}

} // namespace gr::mucss
