// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/frame_signal.h>
#include <gnuradio/mucss/packet/kernels.h>
#include <gnuradio/mucss/packet/side_canceller.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::mucss
{

namespace
{

constexpr Index shortest_segment = 4;
// In nats: what a lookalike must gain before a frame moves to it.
constexpr double lookalike_margin = 4;
// So many symbols settle that, wherever a frame can be decoded.
constexpr Index lookalike_symbols = 320;

double squared(double x) { return x * x; }

void add_pulse(Sample* samples, const Series& pulse, Sample weight)
{
    simd::kernels().add_scaled(floats(samples), floats(pulse.data()), weight.real(), weight.imag(),
                               pulse.size());
}

void correlate_rows(Sample* out, const Sample* samples, const Series& pulse, Index stride,
                    Index count)
{
    simd::kernels().correlate(floats(out), floats(samples), floats(pulse.data()), pulse.size(),
                              stride, count);
}

} // namespace

Sample* Residual::at(Index position, Index length) const
{
    if (position < first || position + length > end)
        throw std::out_of_range("a frame reaches beyond the samples given");
    return samples + (position - first);
}

PulseShaper::PulseShaper(std::shared_ptr<const Chirp> chirp, double reference_delay)
    : d_chirp(std::move(chirp)), d_reference_delay(reference_delay), d_filter(d_chirp->reach)
{
}

void PulseShaper::place(Placement placement)
{
    const Index length = d_chirp->samples_per_symbol;
    if (d_carrier.empty() || placement.frequency != d_placement.frequency)
        d_carrier = ramp(length + 2 * d_chirp->reach, placement.frequency / length);
    d_placement = placement;
    d_filter.set_delay(placement.delay * length);
}

const Series& PulseShaper::pulse(Index sub_band)
{
    const Index length = d_chirp->samples_per_symbol;
    const double start = double(lead()) / length - d_reference_delay - 0.5;
    const double cycles =
        d_placement.frequency * start + d_chirp->frequencies[sub_band] * d_placement.delay;
    d_turned.assign(length, 0);
    add_pulse(d_turned.data(), d_chirp->waveforms[sub_band], phasor(cycles));
    d_pulse.resize(length + d_filter.growth());
    d_filter.apply(d_pulse.data(), d_turned.data(), length);
    simd::packet_kernels().multiply(floats(d_pulse.data()), floats(d_pulse.data()),
                                    floats(d_carrier.data()), d_pulse.size());
    d_pulse.resize(round_up(d_pulse.size(), samples_per_vector));
    return d_pulse;
}

FrameSignal::FrameSignal(std::shared_ptr<const Chirp> chirp, Index first_row,
                         double reference_delay)
    : d_chirp(chirp), d_first_row(first_row), d_shaper(chirp, reference_delay),
      d_weights(chirp->waveforms.size())
{
}

template <class Body>
void FrameSignal::for_each_pulse(Residual residual, Index begin, Index end, Body body)
{
    const Index stride = d_chirp->samples_per_symbol;
    for (Index first = begin; first < end;) {
        const Index segment = first / d_segment_symbols;
        const Index count = std::min((segment + 1) * d_segment_symbols, end) - first;
        d_shaper.place(d_segments[segment]);
        for (Index v = 0; v < Index(d_weights.size()); ++v) {
            const Series& pulse = d_shaper.pulse(v);
            const Index position = (d_first_row + first) * stride + d_shaper.lead();
            body(v, pulse, residual.at(position, (count - 1) * stride + pulse.size()), first,
                 count);
        }
        first += count;
    }
}

void FrameSignal::place(Residual residual, Index begin, Index end, const Placer& placer,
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
        const Placement from = d_segments[segment], to = placer(first + d_segment_symbols / 2.0);
        const double change = squared(two_pi * d_chirp->bandwidth * (to.delay - from.delay)) +
                              squared(two_pi * (to.frequency - from.frequency)) / 12;
        if (first < last && change < tolerance)
            continue;
        add_to(residual, first, last);
        d_segments[segment] = to;
        add_to(residual, first, last, -1);
    }
}

void FrameSignal::suit_drift(double drift, double tolerance)
{
    while (d_segment_symbols > shortest_segment &&
           squared(two_pi * d_chirp->bandwidth * drift * d_segment_symbols) / 12 > tolerance) {
        d_segment_symbols /= 2;
        std::vector<Placement> halves;
        for (const Placement& placement : d_segments)
            halves.insert(halves.end(), 2, placement);
        d_segments = std::move(halves);
    }
}

std::vector<Series> FrameSignal::correlate(Residual residual, Index begin, Index end, Index sides)
{
    const Index stride = d_chirp->samples_per_symbol;
    sides = std::min(sides, stride / 8);
    std::vector<Series> shifts;
    for (Index k = 1; k <= sides; ++k)
        for (const Index cycles : {k, -k})
            shifts.push_back(
                ramp(stride + 2 * d_chirp->reach + samples_per_vector, double(cycles) / stride));

    std::vector<Series> outputs(d_weights.size(), Series(end - begin));
    std::vector<std::vector<Series>> beside(d_weights.size(), {shifts.size(), outputs[0]});
    for_each_pulse(residual, begin, end,
                   [&](Index v, const Series& pulse, Sample* samples, Index first, Index count) {
                       correlate_rows(&outputs[v][first - begin], samples, pulse, stride, count);
                       for (std::size_t k = 0; k < shifts.size(); ++k) {
                           Series side = product(pulse, shifts[k]);
                           // A pulse of constant envelope is orthogonal to these already. Others
                           // are not.
                           const Sample overlap = inner(side.data(), pulse.data(), side.size());
                           add_pulse(side.data(), pulse, -overlap / float(stride));
                           correlate_rows(&beside[v][k][first - begin], samples, side, stride,
                                          count);
                       }
                   });
    for (std::size_t v = 0; v < outputs.size(); ++v) {
        cancel_sides(outputs[v], std::move(beside[v]));
        for (Index n = begin; n < end; ++n)
            outputs[v][n - begin] = outputs[v][n - begin] * (1.0f / stride) + d_weights[v][n];
    }
    return outputs;
}

void FrameSignal::subtract(Residual residual, Index begin, const std::vector<Series>& weights,
                           float tolerance)
{
    const Index stride = d_chirp->samples_per_symbol;
    for_each_pulse(residual, begin, begin + Index(weights[0].size()),
                   [&](Index v, const Series& pulse, Sample* samples, Index first, Index count) {
                       for (Index n = 0; n < count; ++n) {
                           Sample& old = d_weights[v][first + n];
                           const Sample weight = weights[v][first + n - begin];
                           if (power(old - weight) > tolerance) {
                               add_pulse(samples + n * stride, pulse, old - weight);
                               old = weight;
                           }
                       }
                   });
}

void FrameSignal::add_to(Residual residual, Index begin, Index end, float sign)
{
    const Index stride = d_chirp->samples_per_symbol;
    for_each_pulse(residual, begin, std::min(end, length()),
                   [&](Index v, const Series& pulse, Sample* samples, Index first, Index count) {
                       for (Index n = 0; n < count; ++n)
                           if (const Sample weight = d_weights[v][first + n]; weight != Sample{})
                               add_pulse(samples + n * stride, pulse, sign * weight);
                   });
}

void FrameSignal::truncate(Residual residual, Index end)
{
    add_to(residual, end, length());
    for (Series& weights : d_weights)
        weights.resize(std::min<Index>(end, weights.size()));
}

std::vector<FrameSignal::Timing> FrameSignal::measure_timing(Residual residual, Index begin,
                                                             Index end,
                                                             const std::vector<Reals>& precisions)
{
    // One Gauss-Newton step: the residual's share along each pulse's derivative by the delay.
    const Index stride = d_chirp->samples_per_symbol;
    std::vector<Timing> timings;
    Series slope, outputs(d_segment_symbols);
    for_each_pulse(residual, begin, end,
                   [&](Index v, const Series& pulse, Sample* samples, Index first, Index count) {
                       const Placement placement = d_segments[first / d_segment_symbols];
                       const Sample turn =
                           phasor((d_chirp->frequencies[v] + placement.frequency) / stride);
                       slope.assign(pulse.size(), 0); // from the samples before and after each
                       const Sample before = turn * (stride / 2.0f), after = -std::conj(before);
                       simd::kernels().add_scaled(floats(&slope[1]), floats(&pulse[0]),
                                                  before.real(), before.imag(), pulse.size() - 1);
                       simd::kernels().add_scaled(floats(&slope[0]), floats(&pulse[1]),
                                                  after.real(), after.imag(), pulse.size() - 1);
                       correlate_rows(outputs.data(), samples, slope, stride, count);
                       double pull = 0, energy = 0;
                       for (Index n = 0; n < count; ++n) {
                           const Sample weight = d_weights[v][first + n];
                           pull += precisions[v][first + n - begin] * dot(outputs[n], weight);
                           energy += precisions[v][first + n - begin] * power(weight);
                       }
                       energy *= inner(slope.data(), slope.data(), slope.size()).real();
                       if (energy > 0)
                           timings.push_back({first + count / 2.0, placement.delay + pull / energy,
                                              2 * energy / stride});
                   });
    return timings;
}

void FrameSignal::shift(int cycles)
{
    for (Placement& placement : d_segments) {
        placement.frequency += cycles;
        placement.delay += cycles * d_chirp->lookalike_delay;
    }
}

int FrameSignal::try_lookalikes(Residual residual, Index end, const std::vector<Reals>& precisions)
{
    end = std::min(end, lookalike_symbols);
    add_to(residual, 0, end);
    const std::vector<Placement> segments = d_segments;
    int best = 0;
    double best_score = 0;
    Series best_factors(d_weights.size(), 1.0f);
    for (const int cycles : {0, -1, 1}) {
        shift(cycles);
        const std::vector<Series> outputs = correlate(residual, 0, end);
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
