// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/joint_detector.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace gr::mucss
{

namespace
{

// Symbols at a window's edge overlap others that are left out. Their errors die out over this.
constexpr Index guard = 3;
// Symbols further apart than this many samples overlap only in their ringing, which is ignored.
constexpr double overlap_margin = 2;
// The model is not exact to better than this, in power, so no noise is taken to be weaker.
constexpr double model_error = 1e-5;
constexpr Index max_run = 64;
constexpr Index noise_samples = 4096;

/// Nearly orthogonal users give products so small that x86 would take them in slow microcode.
class FlushDenormals
{
#ifdef __SSE__
public:
    FlushDenormals() { _mm_setcsr(d_saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(d_saved); }

private:
    unsigned d_saved = _mm_getcsr();
#endif
};

/// A table whose waveform 0 is the mean over symbol values, and the others Walsh components.
class WalshTable
{
public:
    explicit WalshTable(const WaveformTable& table) : d_table(table)
    {
        if (table.num_users * (table.order - 1) > JointDetector::max_dimensions)
            throw std::invalid_argument("too many users for joint detection");
        const Index length = table.samples_per_symbol;
        d_samples.resize(table.num_users * table.order * length);
        for (Index first = 0; first < table.num_users * table.order; first += table.order)
            for (Index basis = 0; basis < table.order; ++basis)
                for (Index value = 0; value < table.order; ++value)
                    simd::kernels().add_scaled(floats(&d_samples[(first + basis) * length]),
                                               floats(table.samples + (first + value) * length),
                                               walsh(value, basis) / table.order, 0, length);
        d_table.samples = d_samples.data();
    }

    operator const WaveformTable&() const { return d_table; }

private:
    std::vector<Sample> d_samples;
    WaveformTable d_table;
};

void subtract(SampleWindow& window, Index position, const Pulses& pulses, Index basis, Sample gain)
{
    simd::kernels().add_scaled(floats(window.span(position, position + pulses.length)),
                               floats(pulses[basis]), -gain.real(), -gain.imag(), pulses.length);
}

} // namespace

JointDetector::JointDetector(const WaveformTable& table, bool soft, int rounds)
    : Detector(WalshTable(table), soft), d_width(d_order - 1),
      d_core(num_users() * d_width <= 256 ? 32 : 8),
      d_mean_margin(2 + 2 * d_reach / d_samples_per_symbol), d_lanes(num_users()),
      d_overlaps(num_users(), d_order), d_solver(d_order, rounds)
{
}

double JointDetector::time(Index symbols_after_core_begin) const
{
    return double(d_core_begin + symbols_after_core_begin) * d_samples_per_symbol;
}

void JointDetector::decide_ready(Decisions& out)
{
    while (d_received > std::max(time(d_core + guard + d_mean_margin + 1), 0.0) + d_reach) {
        decide_window(std::numeric_limits<Index>::max());
        emit_rows(out);
    }
}

void JointDetector::decide_until(Index end_row, Decisions& out)
{
    const auto is_behind = [&](const Lane& lane) { return lane.decided < end_row; };
    while (std::any_of(d_lanes.begin(), d_lanes.end(), is_behind))
        decide_window(end_row);
    emit_rows(out);
}

void JointDetector::decide_window(Index end_row)
{
    [[maybe_unused]] const FlushDenormals flushing;
    if (!d_has_begun) {
        for (const UserTrack& track : d_tracks)
            while (track.first_starting_from(time(-d_core)) > 0)
                d_core_begin -= d_core;
        d_has_begun = true;
    }
    for (Index user = 0; user < num_users(); ++user)
        place_and_subtract_means(user, time(d_core + guard + d_mean_margin), end_row);
    for (Lane& lane : d_lanes)
        correlate(lane, time(d_core + guard));

    if (gather_members())
        d_gram_variance = 0;
    record(d_noise_variance > 0 ? solve(d_noise_variance) : solve_with_measured_noise());

    d_core_begin += d_core;
    Index needed = Index(time(0));
    for (Lane& lane : d_lanes) {
        for (; lane.first < lane.decided && lane.symbols.front().start < time(-guard);
             ++lane.first) {
            lane.symbols.pop_front();
            lane.observations.erase(lane.observations.begin(), lane.observations.begin() + d_width);
        }
        for (const Symbol& symbol : lane.symbols)
            needed = std::min(needed, symbol.position);
    }
    release_samples(needed);
}

void JointDetector::place_and_subtract_means(Index user, double horizon, Index end_row)
{
    UserTrack& track = d_tracks[user];
    Lane& lane = d_lanes[user];
    end_row = std::min(end_row, track.first_starting_from(horizon));
    while (track.next_symbol() < end_row) {
        const Index first_row = track.next_symbol();
        Sample gains[max_run];
        const auto [pulses, count, is_steady] =
            track.advance(std::min(max_run, end_row - first_row), gains);
        if (pulses != lane.latest_pulses) {
            lane.latest_pulses = pulses;
            ++lane.serial;
        }
        for (Index i = 0; i < count; ++i) {
            const Index position = (first_row + i) * d_samples_per_symbol + pulses->lead;
            const double start = (first_row + i + pulses->delay) * d_samples_per_symbol;
            lane.symbols.push_back({pulses, lane.serial, position, start, gains[i]});
            subtract(d_samples, position, *pulses, 0, gains[i]);
        }
    }
}

void JointDetector::correlate(Lane& lane, double horizon)
{
    const auto is_due = [&](Index i) {
        return i < Index(lane.symbols.size()) && lane.symbols[i].start < horizon;
    };
    for (Index first = lane.observations.size() / d_width, count; is_due(first); first += count) {
        const Symbol& symbol = lane.symbols[first];
        count = 1;
        while (count < max_run && is_due(first + count) &&
               lane.symbols[first + count].serial == symbol.serial)
            ++count;
        const Index length = symbol.pulses->length;
        const Sample* samples = d_samples.span(
            symbol.position, symbol.position + (count - 1) * d_samples_per_symbol + length);
        Sample correlations[max_order][max_run];
        for (Index basis = 1; basis < d_order; ++basis)
            simd::kernels().correlate(floats(correlations[basis]), floats(samples),
                                      floats((*symbol.pulses)[basis]), length, d_samples_per_symbol,
                                      count);
        for (Index i = 0; i < count; ++i)
            for (Index basis = 1; basis < d_order; ++basis)
                lane.observations.push_back(
                    (correlations[basis][i] * std::conj(lane.symbols[first + i].gain)).real());
    }
}

/// Lists the window's audible symbols by time. Returns whether they overlap otherwise than the
/// last window's did.
bool JointDetector::gather_members()
{
    std::swap(d_members, d_previous_members);
    d_members.clear();
    for (Index user = 0; user < num_users(); ++user) {
        const Lane& lane = d_lanes[user];
        for (Index i = 0; i < Index(lane.observations.size()) / d_width; ++i) {
            const Symbol& symbol = lane.symbols[i];
            if (symbol.gain != Sample{})
                d_members.push_back({{symbol.pulses.get(), symbol.serial, user, symbol.position},
                                     symbol.start,
                                     symbol.gain,
                                     lane.first + i});
        }
    }
    std::stable_sort(d_members.begin(), d_members.end(),
                     [](const Member& a, const Member& b) { return a.start < b.start; });
    return !std::equal(d_members.begin(), d_members.end(), d_previous_members.begin(),
                       d_previous_members.end(), [&](const Member& now, const Member& before) {
                           return now.placement.user == before.placement.user &&
                                  now.placement.serial == before.placement.serial &&
                                  now.row == before.row + d_core && now.gain == before.gain;
                       });
}

void JointDetector::build_gram(double noise_variance)
{
    const Index count = d_members.size();
    std::vector<Index> ends;
    for (Index i = 0, end = 0; i < count; ++i) {
        // Wild delays can pile any number of symbols up; the limit keeps memory bounded.
        const Index limit = std::min(count, i + 2 * num_users() + 2);
        const double reach = d_members[i].start + d_samples_per_symbol + overlap_margin;
        while (end < limit && d_members[end].start < reach)
            ++end;
        ends.insert(ends.end(), d_width, end * d_width);
    }

    BandMatrix& gram = d_solver.gram();
    gram.reset(ends);
    for (Index i = 0; i < count; ++i) {
        const Member& earlier = d_members[i];
        const Sample weight = std::conj(earlier.gain) * float(2 / noise_variance);
        for (Index k = i; k * d_width < ends[i * d_width]; ++k) {
            const Sample* overlaps = d_overlaps.get(earlier.placement, d_members[k].placement);
            const Sample gains = weight * d_members[k].gain;
            if (d_width == 1) {
                gram[i][k] = (gains * overlaps[0]).real();
                continue;
            }
            for (Index a = 0; a < d_width; ++a)
                for (Index b = k == i ? a : 0; b < d_width; ++b)
                    gram[i * d_width + a][k * d_width + b] =
                        (gains * overlaps[a * d_width + b]).real();
        }
    }
    d_solver.gram_changed();
    d_gram_variance = noise_variance;
}

const std::vector<float>& JointDetector::solve(double noise_variance)
{
    float strongest = std::numeric_limits<float>::min();
    for (const Member& member : d_members)
        strongest = std::max(strongest, std::norm(member.gain));
    noise_variance = std::max(noise_variance, model_error * strongest * d_samples_per_symbol);
    if (noise_variance != d_gram_variance)
        build_gram(noise_variance);

    const float scale = float(2 / noise_variance);
    d_observations.clear();
    for (const Member& member : d_members) {
        const Lane& lane = d_lanes[member.placement.user];
        for (Index i = 0; i < d_width; ++i)
            d_observations.push_back(scale *
                                     lane.observations[(member.row - lane.first) * d_width + i]);
    }
    return d_solver.solve(d_observations);
}

const std::vector<float>& JointDetector::solve_with_measured_noise()
{
    for (int attempt = 0;; ++attempt) {
        const std::vector<float>& log_likelihoods = solve(d_used_variance);
        const double measured = measure_noise(log_likelihoods);
        if (measured == 0)
            return log_likelihoods;
        if (attempt < 2 && std::abs(measured - d_used_variance) > 0.3 * measured) {
            d_used_variance = d_mean_variance = measured;
            continue;
        }
        // Following every small change would mean factoring every window afresh.
        d_mean_variance += 0.1 * (measured - d_mean_variance);
        if (std::abs(d_mean_variance - d_used_variance) > 0.03 * d_mean_variance)
            d_used_variance = d_mean_variance;
        return log_likelihoods;
    }
}

/// The power that the likeliest symbols leave in the start of the core; 0 if it has no samples.
double JointDetector::measure_noise(const std::vector<float>& log_likelihoods)
{
    const Index begin = Index(time(0));
    const Index end = std::min({d_received, Index(time(d_core)), begin + noise_samples});
    if (begin < 0 || end - begin < d_samples_per_symbol / 2)
        return 0;
    SampleWindow residual;
    residual.write_finite(0, d_samples.span(begin, end), end - begin);
    for (std::size_t i = 0; i < d_members.size(); ++i) {
        const OverlapCache::Placement& at = d_members[i].placement;
        if (at.position >= end || at.position + at.pulses->length <= begin)
            continue;
        const Index value = likeliest(&log_likelihoods[i * d_order], d_order);
        for (Index basis = 1; basis < d_order; ++basis)
            subtract(residual, at.position - begin, *at.pulses, basis,
                     d_members[i].gain * walsh(value, basis));
    }
    const float* parts = floats(residual.span(0, end - begin));
    return simd::kernels().dot(parts, parts, 2 * (end - begin)) / double(end - begin);
}

/// Queues the decisions of the core's symbols. Those of silent users stay 0.
void JointDetector::record(const std::vector<float>& log_likelihoods)
{
    std::vector<Index> first_new;
    for (Lane& lane : d_lanes) {
        first_new.push_back(lane.decided);
        const Index end = lane.first + lane.observations.size() / d_width;
        while (lane.decided < end && lane.symbols[lane.decided - lane.first].start < time(d_core))
            ++lane.decided;
        lane.waiting.symbols.resize(lane.decided - d_rows_emitted);
        lane.waiting.llrs.resize(d_soft ? lane.waiting.symbols.size() * d_bits_per_symbol : 0);
    }
    for (std::size_t i = 0; i < d_members.size(); ++i) {
        const Index user = d_members[i].placement.user, row = d_members[i].row;
        Lane& lane = d_lanes[user];
        if (row < first_new[user] || row >= lane.decided)
            continue;
        const Index slot = row - d_rows_emitted;
        lane.waiting.symbols[slot] = likeliest(&log_likelihoods[i * d_order], d_order);
        if (d_soft)
            write_llrs(&lane.waiting.llrs[slot * d_bits_per_symbol], &log_likelihoods[i * d_order]);
    }
}

void JointDetector::emit_rows(Decisions& out)
{
    Index rows = std::numeric_limits<Index>::max();
    for (const Lane& lane : d_lanes)
        rows = std::min(rows, lane.decided - d_rows_emitted);
    const Index bits = d_soft ? d_bits_per_symbol : 0, first_slot = out.symbols.size();
    out.symbols.resize(first_slot + rows * num_users());
    out.llrs.resize(out.symbols.size() * bits);
    for (Index user = 0; user < num_users(); ++user) {
        auto& [symbols, llrs] = d_lanes[user].waiting;
        for (Index row = 0; row < rows; ++row) {
            const Index slot = first_slot + row * num_users() + user;
            out.symbols[slot] = symbols[row];
            std::copy_n(llrs.begin() + row * bits, bits, out.llrs.begin() + slot * bits);
        }
        symbols.erase(symbols.begin(), symbols.begin() + rows);
        llrs.erase(llrs.begin(), llrs.begin() + rows * bits);
    }
    d_rows_emitted += rows;
}

} // namespace gr::mucss
