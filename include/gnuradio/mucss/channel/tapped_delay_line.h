// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/fractional_delay.h>
#include <gnuradio/mucss/sample_window.h>
#include <gnuradio/mucss/simd.h>

namespace gr::mucss
{

/// Slowly varying gains are known at evenly spaced knots, and interpolated by the polynomial
/// through six of them. With eight knots per cycle that is accurate to 1e-3.
constexpr Index knots_before = 2; ///< before the start of the interval that is interpolated

/// The weights of the six knots, at `fraction` of the way through the middle interval.
void knot_weights(float (&weights)[simd::knot_count], float fraction);

/// Interpolates at positions counted in knots. Throws std::out_of_range if knots are lacking.
void interpolate_knots(Sample* out, const Sample* knots, Index num_knots, const double* positions,
                       Index count);

/// A multipath channel: the sum of fractionally delayed copies, each with a varying gain.
///
/// It adds no latency. Samples that are not finite count as 0.
class TappedDelayLine
{
public:
    /// Gains have a knot every `knot_spacing` samples. `memory` is the longest delay, in samples.
    TappedDelayLine(Index knot_spacing, Index reach, Index memory);

    void push(const Sample* samples, Index length);

    /// Sets the paths for the stream from `begin` on. `gains` is indexed by path and knot, and
    /// knot `knots_before` lies at `begin`.
    void set_paths(Index begin, const double* delays_samples, const Sample* gains, Index num_paths,
                   Index num_knots);

    /// Writes output samples [begin, end), in order. They need the input up to end + reach.
    void take(Sample* out, Index begin, Index end);

private:
    void add_path(Sample* out, Index path, Index begin, Index end);

    Index d_knot_spacing;
    Index d_reach;
    Index d_memory;
    AlignedVector<float> d_weights; // [knot][sample of the interval][real and imaginary]
    SampleWindow d_input;
    Index d_received = 0;
    Index d_paths_begin = 0;
    Index d_num_knots = 0;
    std::vector<FractionalDelay> d_delays;
    std::vector<Sample> d_gains;
    AlignedVector<Sample> d_delayed;
};

} // namespace gr::mucss
