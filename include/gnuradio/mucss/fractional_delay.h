// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

/// Moves a finite piece of signal by any number of samples, with a Kaiser-windowed sinc.
///
/// Channels and detectors share it, so a detector's pulse is exactly the one that arrives.
class FractionalDelay
{
public:
    /// The filter has 2 * reach taps: it rings for up to `reach` samples on either side.
    explicit FractionalDelay(Index reach);

    Index reach() const { return d_reach; }

    /// Whether a delay is a plain shift, which does not ring.
    static bool is_whole(double delay_samples);

    void set_delay(double delay_samples);

    /// Position of the first output sample, when the first input sample is at 0.
    Index lead() const { return d_lead; }

    /// Length of the output beyond that of the input; 0 for a whole number of samples.
    Index growth() const { return Index(d_taps.size()) - 1; }

    /// For simd::Kernels::filter: the oldest sample's tap comes first.
    const std::vector<float>& taps() const { return d_taps; }

    /// Writes length + growth() samples.
    void apply(Sample* out, const Sample* in, Index length);

    /// As `apply`, without its copy: `in` must have 2 * reach zeros before it and after it.
    void apply_padded(Sample* out, const Sample* in, Index length) const;

private:
    Index d_reach;
    double d_delay_samples = 0;
    Index d_lead = 0;
    std::vector<float> d_taps{1.0f};
    AlignedVector<Sample> d_padded;
};

} // namespace gr::mucss
