// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/tracking/frame_signal.h>
#include <gnuradio/mucss/packet/tracking/side_canceller.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

constexpr Index shortest_segment = 4;
// In nats: what a lookalike must gain before a frame moves to it.
constexpr double lookalike_margin = 4;
// So many symbols settle that, wherever a frame can be decoded.
constexpr Index lookalike_symbols = 320;
// A frame keeps its pulses between passes if they have at most this many samples in all.
constexpr Index max_kept_samples = 1 << 15;
// Of a derivative's energy, so much is taken to be left when edges cancel. It bounds a step.
constexpr double least_slope_share = 0.25;

double squared(double x) { return x * x; }

void weigh(Sample* out, const Sample* values, const float* weights, Index count)
{
    vectorised([=, parts = floats(out)] {
        for (Index n = 0; n < count; ++n) {
            parts[2 * n] = weights[n] * values[n].real();
            parts[2 * n + 1] = weights[n] * values[n].imag();
        }
    });
}

/// The derivative of a pulse's envelope by its delay, from the samples before and after each.
Series slope_of(const Series& pulse, double frequency, Index samples_per_symbol)
{
    const Sample before = phasor(frequency / samples_per_symbol) * (samples_per_symbol / 2.0f);
    Series slope(pulse.size());
    add_scaled(&slope[1], &pulse[0], before, pulse.size() - 1);
    add_scaled(&slope[0], &pulse[1], -std::conj(before), pulse.size() - 1);
    return slope;
}

} // namespace

FrameSignal::FrameSignal(std::shared_ptr<const Chirp> chirp, Index first_row,
                         double reference_delay)
    : d_chirp(chirp), d_first_row(first_row), d_shaper(chirp, reference_delay),
      d_weights(chirp->waveforms.size())
{
}

std::shared_ptr<const FrameSignal::Pulses> FrameSignal::pulses_of(Segment& segment)
{
    if (segment.kept && segment.kept->placement == segment.placement)
        return segment.kept;
    d_shaper.place(segment.placement);
    Pulses made{segment.placement, d_shaper.lead(), Recycled<Series>(d_weights.size())};
    for (std::size_t v = 0; v < d_weights.size(); ++v)
        made.by_sub_band[v] = d_shaper.pulse(v);
    const Index samples = d_segments.size() * d_weights.size() * made.by_sub_band[0].size();
    auto pulses = std::allocate_shared<Pulses>(Recycler<Pulses>{}, std::move(made));
    segment.kept = samples <= max_kept_samples ? pulses : nullptr;
    return pulses;
}

template <class Body>
void FrameSignal::for_each_run(Index begin, Index end, Body body)
{
    const Index stride = d_chirp->samples_per_symbol;
    for (Index first = begin; first < end;) {
        const Index segment = first / d_segment_symbols;
        const Index count = std::min((segment + 1) * d_segment_symbols, end) - first;
        const auto pulses = pulses_of(d_segments[segment]);
        for (Index v = 0; v < Index(d_weights.size()); ++v) {
            const Series& pulse = pulses->by_sub_band[v];
            body(Run{v, first, count, pulse, (d_first_row + first) * stride + pulses->lead,
                     (count - 1) * stride + Index(pulse.size())});
        }
        first += count;
    }
}

void FrameSignal::add_pulses(Residual& residual, const Run& run, const Sample* weights) const
{
    simd::packet_kernels().add_pulses(floats(residual.write(run.position, run.length)),
                                      d_chirp->samples_per_symbol, floats(run.pulse.data()),
                                      run.pulse.size(), floats(weights), run.count);
}

/// With a pulse that is as long as the run's own.
void FrameSignal::correlate_run(Sample* out, const Residual& residual, const Run& run,
                                const Series& pulse) const
{
    simd::kernels().correlate(floats(out), floats(residual.read(run.position, run.length)),
                              floats(pulse.data()), pulse.size(), d_chirp->samples_per_symbol,
                              run.count);
}

void FrameSignal::place(Residual& residual, Index begin, Index end, const Placer& placer,
                        double tolerance)
{
    const Index old_length = length();
    for (Series& weights : d_weights)
        weights.resize(std::max(old_length, end));
    d_segments.resize((length() - 1) / d_segment_symbols + 1);
    for (Index segment = std::min(begin, old_length) / d_segment_symbols;
         segment * d_segment_symbols < end; ++segment) {
        const Index first = segment * d_segment_symbols;
        const Index last = std::min(first + d_segment_symbols, old_length);
        const Placement from = d_segments[segment].placement,
                        to = placer(first + d_segment_symbols / 2.0);
        const double change = squared(two_pi * d_chirp->bandwidth * (to.delay - from.delay)) +
                              squared(two_pi * (to.frequency - from.frequency)) / 12;
        if (first < last && change < tolerance)
            continue;
        add_to(residual, first, last);
        d_segments[segment].placement = to;
        add_to(residual, first, last, -1);
    }
}

void FrameSignal::suit_drift(double drift, double tolerance)
{
    while (d_segment_symbols > shortest_segment &&
           squared(two_pi * d_chirp->bandwidth * drift * d_segment_symbols) / 12 > tolerance) {
        d_segment_symbols /= 2;
        Recycled<Segment> halves;
        for (const Segment& segment : d_segments)
            halves.insert(halves.end(), 2, segment);
        d_segments = std::move(halves);
    }
}

Recycled<Series> FrameSignal::correlate(Residual& residual, Index begin, Index end, Index sides)
{
    const Index stride = d_chirp->samples_per_symbol;
    sides = std::min(sides, stride / 8);
    Recycled<Series> shifts;
    for (Index k = 1; k <= sides; ++k)
        for (const Index cycles : {k, -k})
            shifts.push_back(ramp(stride + 2 * d_chirp->reach + 2 * samples_per_vector,
                                  double(cycles) / stride));

    Recycled<Series> outputs = zeros(d_weights.size(), end - begin);
    Recycled<Recycled<Series>> beside(d_weights.size(), zeros(shifts.size(), end - begin));
    for_each_run(begin, end, [&](const Run& run) {
        const Series& pulse = run.pulse;
        correlate_run(&outputs[run.sub_band][run.first - begin], residual, run, pulse);
        for (std::size_t k = 0; k < shifts.size(); ++k) {
            Series side = product(pulse, shifts[k]);
            // A pulse of constant envelope is orthogonal to these already. Others are not.
            const Sample overlap = inner(side.data(), pulse.data(), side.size());
            add_scaled(side.data(), pulse.data(), -overlap / float(stride), pulse.size());
            correlate_run(&beside[run.sub_band][k][run.first - begin], residual, run, side);
        }
    });
    for (std::size_t v = 0; v < outputs.size(); ++v) {
        cancel_sides(outputs[v], std::move(beside[v]));
        float* values = floats(outputs[v].data());
        simd::kernels().sum_scaled(values, floats(&d_weights[v][begin]), values, 1.0f / stride,
                                   end - begin);
    }
    return outputs;
}

void FrameSignal::subtract(Residual& residual, Index begin, Recycled<Series> weights,
                           float tolerance)
{
    // Each weight gives way to what must be added to the residual for it.
    const Index count = Index(weights[0].size());
    for (std::size_t v = 0; v < weights.size(); ++v) {
        vectorised([=, old = floats(&d_weights[v][begin]), changes = floats(weights[v].data())] {
            for (Index n = 0; n < count; ++n) {
                const float old_re = old[2 * n], old_im = old[2 * n + 1];
                const float re = old_re - changes[2 * n], im = old_im - changes[2 * n + 1];
                const bool is_worth_it = re * re + im * im > tolerance;
                const float change_re = is_worth_it ? re : 0, change_im = is_worth_it ? im : 0;
                changes[2 * n] = change_re;
                changes[2 * n + 1] = change_im;
                old[2 * n] = old_re - change_re;
                old[2 * n + 1] = old_im - change_im;
            }
        });
    }
    for_each_run(begin, begin + count, [&](const Run& run) {
        add_pulses(residual, run, &weights[run.sub_band][run.first - begin]);
    });
}

void FrameSignal::add_to(Residual& residual, Index begin, Index end, float sign)
{
    Series weights;
    for_each_run(begin, std::min(end, length()), [&](const Run& run) {
        weights.assign(run.count, 0);
        add_scaled(weights.data(), &d_weights[run.sub_band][run.first], sign, run.count);
        add_pulses(residual, run, weights.data());
    });
}

void FrameSignal::truncate(Residual& residual, Index end)
{
    add_to(residual, end, length());
    for (Series& weights : d_weights)
        weights.resize(std::min<Index>(end, weights.size()));
}

Recycled<FrameSignal::Timing> FrameSignal::measure_timing(Residual& residual, Index begin,
                                                          Index end,
                                                          const Recycled<Reals>& precisions)
{
    // One Gauss-Newton step: the residual's share along the signal's derivative by the delay.
    const Index stride = d_chirp->samples_per_symbol, order = Index(d_weights.size());
    Recycled<Timing> timings;
    Recycled<Series> slopes(order), weighted = zeros(order, d_segment_symbols);
    Series outputs(d_segment_symbols);
    double pull = 0;
    for_each_run(begin, end, [&](const Run& run) {
        const Index v = run.sub_band;
        const Placement placement = d_segments[run.first / d_segment_symbols].placement;
        weigh(weighted[v].data(), &d_weights[v][run.first], &precisions[v][run.first - begin],
              run.count);
        slopes[v] = slope_of(run.pulse, d_chirp->frequencies[v] + placement.frequency, stride);
        correlate_run(outputs.data(), residual, run, slopes[v]);
        pull += inner(outputs.data(), weighted[v].data(), run.count).real();
        if (v + 1 < order)
            return;
        if (const double energy = slope_energy(slopes, weighted, run.first, run.count); energy > 0)
            timings.push_back({run.first + run.count / 2.0, placement.delay + pull / energy,
                               2 * energy / stride});
        pull = 0;
    });
    return timings;
}

/// Of the derivative of a segment's signal, with each symbol counted by its precision.
double FrameSignal::slope_energy(const Recycled<Series>& slopes, const Recycled<Series>& weighted,
                                 Index first, Index count) const
{
    // Much of it lies in the pulses' edges. Where one pulse ends as the next begins, those cancel.
    const Index stride = d_chirp->samples_per_symbol, size = Index(slopes[0].size());
    double apart = 0, at_edges = 0;
    for (std::size_t v = 0; v < slopes.size(); ++v) {
        apart += inner(weighted[v].data(), &d_weights[v][first], count).real() *
                 inner(slopes[v].data(), slopes[v].data(), size).real();
        for (std::size_t next = 0; next < slopes.size(); ++next) {
            const Sample pulses =
                inner(slopes[v].data() + stride, slopes[next].data(), size - stride);
            const Sample weights =
                inner(weighted[v].data(), d_weights[next].data() + first + 1, count - 1);
            at_edges += 2 * (pulses * weights).real();
        }
    }
    return std::max(apart + at_edges, least_slope_share * apart);
}

void FrameSignal::shift(int cycles)
{
    for (Segment& segment : d_segments) {
        segment.placement.frequency += cycles;
        segment.placement.delay += cycles * d_chirp->lookalike_delay;
    }
}

int FrameSignal::try_lookalikes(Residual& residual, Index end, const Recycled<Reals>& precisions)
{
    end = std::min(end, lookalike_symbols);
    add_to(residual, 0, end);
    const Recycled<Segment> segments = d_segments;
    int best = 0;
    double best_score = 0;
    Series best_factors(d_weights.size(), 1.0f);
    for (const int cycles : {0, -1, 1}) {
        shift(cycles);
        const Recycled<Series> outputs = correlate(residual, 0, end);
        d_segments = segments;
        double score = cycles ? -lookalike_margin : 0;
        Series factors;
        for (std::size_t v = 0; v < d_weights.size(); ++v) {
            Sample sum;
            float energy = 1e-20f;
            for (Index n = 0; n < end; ++n) {
                const Sample weight = d_weights[v][n];
                sum += precisions[v][n] * (outputs[v][n] - weight) * std::conj(weight);
                energy += precisions[v][n] * power(weight);
            }
            score += power(sum) / energy;
            factors.push_back(sum / energy);
        }
        if (cycles == 0 || score > best_score) {
            best = cycles;
            best_score = score;
            best_factors = factors;
        }
    }
    if (best == 0) {
        add_to(residual, 0, end, -1);
        return 0;
    }
    add_to(residual, end, length());
    shift(best);
    for (std::size_t v = 0; v < d_weights.size(); ++v)
        for (Sample& weight : d_weights[v])
            weight *= best_factors[v];
    add_to(residual, 0, length(), -1);
    return best;
}

} // namespace gr::mucss
