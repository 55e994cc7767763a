// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/simd.h>
#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

/// Circular complex Gaussian noise from a generator of its own.
class GaussianNoise
{
public:
    /// `state` must be random: no lane of it may be all zero.
    explicit GaussianNoise(const simd::NoiseState& state);

    /// out = in + noise, of variance `variance` per complex sample.
    void add(Sample* out, const Sample* in, double variance, Index length);

private:
    static constexpr Index batch_length = 1024;

    simd::NoiseState d_state;
    AlignedVector<Sample> d_batch;
    Index d_used = batch_length;
};

} // namespace gr::mucss
