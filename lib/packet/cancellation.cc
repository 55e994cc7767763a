// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/cancellation.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <stdexcept>

namespace gr::mucss
{

void cancel(Sample* samples, Index length, const WaveformTable& table, const LinkState* states,
            Index num_states, const std::uint8_t* symbols, const Sample* weights, Index rows,
            Sample* remainders)
{
    struct Placed {
        Index slot, position, length;
        const Sample* pulse;
        Sample gain;
    };
    const simd::Kernels& kernels = simd::kernels();
    UserTracks tracks(table);
    tracks.announce(states, num_states);
    std::vector<UserTrack::Run> runs; // they own the pulses
    std::vector<Placed> placed;
    std::vector<Sample> gains(rows);
    placed.reserve(rows * table.num_users);

    for (Index user = 0; user < table.num_users; ++user) {
        for (Index row = 0; row < rows;) {
            runs.push_back(tracks[user].advance(rows - row, gains.data()));
            const Pulses& pulses = *runs.back().pulses;
            for (Index i = 0; i < runs.back().count; ++i, ++row) {
                const Index slot = row * table.num_users + user;
                const Index position = row * table.samples_per_symbol + pulses.lead;
                if (symbols[slot] >= table.order)
                    throw std::out_of_range("a symbol value is beyond the waveform table");
                if (std::norm(gains[i]) > 0 && position >= 0 && position + pulses.length <= length)
                    placed.push_back(
                        {slot, position, pulses.length, pulses[symbols[slot]], gains[i]});
            }
        }
    }
    for (const Placed& symbol : placed) {
        const Sample gain = -symbol.gain * weights[symbol.slot];
        if (gain != Sample{})
            kernels.add_scaled(floats(samples + symbol.position), floats(symbol.pulse), gain.real(),
                               gain.imag(), symbol.length);
    }
    std::fill_n(remainders, rows * table.num_users, Sample{});
    for (const Placed& symbol : placed) {
        Sample sum;
        kernels.correlate(floats(&sum), floats(samples + symbol.position), floats(symbol.pulse),
                          symbol.length, 0, 1);
        remainders[symbol.slot] =
            sum * (std::conj(symbol.gain) / (std::norm(symbol.gain) * table.samples_per_symbol));
    }
}

} // namespace gr::mucss
