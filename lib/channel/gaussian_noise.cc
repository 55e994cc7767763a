// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/channel/gaussian_noise.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

GaussianNoise::GaussianNoise(const simd::NoiseState& state) : d_state(state), d_batch(batch_length)
{
}

void GaussianNoise::add(Sample* out, const Sample* in, double variance, Index length)
{
    const simd::Kernels& kernels = simd::kernels();
    const float deviation = float(std::sqrt(variance / 2));
    for (Index done = 0; done < length;) {
        if (d_used == batch_length) {
            kernels.gaussian(floats(d_batch.data()), &d_state, batch_length / simd::noise_lanes);
            d_used = 0;
        }
        const Index count = std::min(length - done, batch_length - d_used);
        kernels.sum_scaled(floats(out + done), floats(in + done), floats(&d_batch[d_used]),
                           deviation, count);
        done += count;
        d_used += count;
    }
}

} // namespace gr::mucss
