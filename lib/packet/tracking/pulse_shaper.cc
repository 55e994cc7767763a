// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/tracking/pulse_shaper.h>

#include <algorithm>

namespace gr::mucss
{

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

Series PulseShaper::pulse(Index sub_band)
{
    const Index length = d_chirp->samples_per_symbol, margin = 2 * d_chirp->reach;
    d_padded.resize(length + 2 * margin);
    std::copy_n(d_chirp->waveforms[sub_band].data(), length, &d_padded[margin]);

    const Index padding = d_filter.lead() - lead(), size = length + d_filter.growth();
    Series pulse(round_up(padding + size, samples_per_vector));
    Sample* samples = &pulse[padding];
    d_filter.apply_padded(samples, &d_padded[margin], length);

    const double start = double(d_filter.lead()) / length - d_reference_delay - 0.5;
    const Sample turn =
        phasor(d_placement.frequency * start + d_chirp->frequencies[sub_band] * d_placement.delay);
    simd::packet_kernels().multiply_scaled(
        floats(samples), floats(samples), floats(d_carrier.data()), turn.real(), turn.imag(), size);
    return pulse;
}

} // namespace gr::mucss
