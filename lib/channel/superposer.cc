// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/channel/superposer.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <stdexcept>

namespace gr::mucss
{

Superposer::Superposer(const WaveformTable& table)
    : d_order(table.order), d_samples_per_symbol(table.samples_per_symbol), d_tracks(table),
      d_cursors(table.num_users)
{
}

void Superposer::add(const std::uint8_t* symbols, Index rows)
{
    if (rows > 0 && *std::max_element(symbols, symbols + rows * num_users()) >= d_order)
        throw std::out_of_range("a symbol value is beyond the waveform table");

    const auto add_scaled = simd::kernels().add_scaled;
    // Row by row, so that each sample's terms are summed in one order however the input is cut.
    for (Index row = 0; row < rows; ++row, ++d_next_row) {
        Index user = 0;
        for (Cursor& cursor : d_cursors) {
            if (cursor.used == cursor.run.count) {
                cursor.run = d_tracks[user].advance(std::min(max_run, rows - row), cursor.gains);
                cursor.used = 0;
                // Making room for the whole run at once spares doing it for every symbol.
                const Index start = d_next_row * d_samples_per_symbol + cursor.run.pulses->lead;
                d_sum.span(start, start + cursor.run.count * d_samples_per_symbol);
            }
            const Pulses& pulses = *cursor.run.pulses;
            const Sample gain = cursor.gains[cursor.used++];
            const Index start = d_next_row * d_samples_per_symbol + pulses.lead;
            add_scaled(floats(d_sum.span(start, start + pulses.length)), floats(pulses[*symbols++]),
                       gain.real(), gain.imag(), pulses.length);
            ++user;
        }
    }
}

} // namespace gr::mucss
