// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/channel/tapped_delay_line.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::mucss
{

using simd::knot_count;

namespace
{
// Every path adds to a tile while it is in the first-level cache.
constexpr Index tile_length = 1024;
} // namespace

void knot_weights(float (&weights)[knot_count], float x)
{
    const float a = x + 2, b = x + 1, d = x - 1, e = x - 2, f = x - 3;
    const float ab = a * b, xd = x * d, ef = e * f;
    weights[0] = b * xd * ef * (-1.f / 120);
    weights[1] = a * xd * ef * (1.f / 24);
    weights[2] = ab * d * ef * (-1.f / 12);
    weights[3] = ab * x * ef * (1.f / 12);
    weights[4] = ab * xd * f * (-1.f / 24);
    weights[5] = ab * xd * e * (1.f / 120);
}

void interpolate_knots(Sample* out, const Sample* knots, Index num_knots, const double* positions,
                       Index count)
{
    for (Index i = 0; i < count; ++i) {
        if (!(positions[i] >= knots_before && positions[i] < num_knots - knots_before - 1))
            throw std::out_of_range("a position lacks the knots around it");
        const Index whole = Index(positions[i]);
        float weights[knot_count];
        knot_weights(weights, float(positions[i] - whole));
        Sample sum = 0;
        for (Index knot = 0; knot < knot_count; ++knot)
            sum += weights[knot] * knots[whole - knots_before + knot];
        out[i] = sum;
    }
}

TappedDelayLine::TappedDelayLine(Index knot_spacing, Index reach, Index memory)
    : d_knot_spacing(knot_spacing), d_reach(reach), d_memory(memory),
      d_weights(2 * knot_count * knot_spacing), d_delayed(tile_length)
{
    if (knot_spacing < 1)
        throw std::invalid_argument("knots must be at least a sample apart");
    for (Index i = 0; i < knot_spacing; ++i) {
        float weights[knot_count];
        knot_weights(weights, float(i) / knot_spacing);
        for (Index knot = 0; knot < knot_count; ++knot)
            std::fill_n(&d_weights[2 * (knot * knot_spacing + i)], 2, weights[knot]);
    }
}

void TappedDelayLine::push(const Sample* samples, Index length)
{
    d_input.write_finite(d_received, samples, length);
    d_received += length;
}

void TappedDelayLine::set_paths(Index begin, const double* delays_samples, const Sample* gains,
                                Index num_paths, Index num_knots)
{
    d_paths_begin = begin;
    d_num_knots = num_knots;
    d_gains.assign(gains, gains + num_paths * num_knots);
    d_delays.resize(num_paths, FractionalDelay(d_reach));
    for (Index path = 0; path < num_paths; ++path)
        d_delays[path].set_delay(delays_samples[path]);
}

void TappedDelayLine::take(Sample* out, Index begin, Index end)
{
    const Index covered = (d_num_knots - knot_count + 1) * d_knot_spacing;
    if (begin < d_paths_begin || end > d_paths_begin + covered)
        throw std::out_of_range("the paths' gains do not cover these samples");
    for (Index tile = begin; tile < end; tile += tile_length) {
        const Index tile_end = std::min(end, tile + tile_length);
        std::fill_n(floats(out + (tile - begin)), 2 * (tile_end - tile), 0.f);
        for (Index path = 0; path < Index(d_delays.size()); ++path)
            add_path(out + (tile - begin), path, tile, tile_end);
    }
    d_input.release_before(end - d_memory - d_reach);
}

void TappedDelayLine::add_path(Sample* out, Index path, Index begin, Index end)
{
    const Sample* gains = &d_gains[path * d_num_knots];
    const Sample* first_gain = gains + (begin - d_paths_begin) / d_knot_spacing;
    const Sample* gains_end = gains + (end - 1 - d_paths_begin) / d_knot_spacing + knot_count;
    if (std::all_of(first_gain, gains_end, [](Sample gain) { return gain == Sample{}; }))
        return;

    const simd::Kernels& kernels = simd::kernels();
    const FractionalDelay& delay = d_delays[path];
    const Sample* delayed = d_input.span(begin - delay.lead() - delay.growth(), end - delay.lead());
    if (delay.growth() > 0) {
        kernels.filter(floats(d_delayed.data()), floats(delayed), delay.taps().data(),
                       delay.taps().size(), end - begin);
        delayed = d_delayed.data();
    }
    kernels.add_faded(floats(out), floats(delayed), floats(first_gain), d_weights.data(),
                      d_knot_spacing, (begin - d_paths_begin) % d_knot_spacing, end - begin);
}

} // namespace gr::mucss
