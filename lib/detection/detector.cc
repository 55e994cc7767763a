// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/detector.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace gr::mucss
{

Detector::Detector(const WaveformTable& table, bool soft, Index num_antennas)
    : d_order(table.order), d_bits_per_symbol(std::ilogb(double(table.order))),
      d_samples_per_symbol(table.samples_per_symbol), d_reach(table.reach), d_soft(soft)
{
    if (num_antennas < 1)
        throw std::invalid_argument("a detector needs an antenna");
    for (Index antenna = 0; antenna < num_antennas; ++antenna)
        d_antennas.push_back({UserTracks(table), {}});
    if (d_order < 2 || d_order > max_order || d_order != Index(1) << d_bits_per_symbol)
        throw std::invalid_argument("the order must be 2, 4, 8 or 16");
}

Decisions Detector::push(const std::vector<const Sample*>& samples, Index length)
{
    if (samples.size() != d_antennas.size())
        throw std::invalid_argument("each antenna needs samples");
    // Short pieces are still in the cache when they are correlated.
    const Index piece_length = round_up(32768, 64 * d_samples_per_symbol);
    Decisions out;
    for (Index done = 0; done < length; done += piece_length) {
        const Index count = std::min(piece_length, length - done);
        for (Index antenna = 0; antenna < num_antennas(); ++antenna)
            d_antennas[antenna].samples.write_finite(d_received, samples[antenna] + done, count);
        d_received += count;
        decide_ready(out);
    }
    return out;
}

Decisions Detector::flush()
{
    Decisions out;
    if (d_received > 0)
        decide_until(first_row_starting_from(d_received - d_samples_per_symbol / 2.0), out);
    return out;
}

Index Detector::first_row_starting_from(double position) const
{
    Index row = std::numeric_limits<Index>::max();
    for (const UserTrack& track : d_antennas.front().tracks)
        row = std::min(row, track.first_starting_from(position));
    return row;
}

void Detector::release_samples(Index position)
{
    // A state still to come may start its symbol at the next sample, and rings before that.
    // Each of its paths rings for `path_reach` more.
    position = std::min(position, d_received - d_reach - 1);
    for (const Antenna& antenna : d_antennas)
        for (const UserTrack& track : antenna.tracks)
            position = std::min(position, track.earliest_sample());
    for (Antenna& antenna : d_antennas)
        antenna.samples.release_before(position - path_reach);
}

void Detector::write_llrs(float* llrs, const float* log_likelihoods) const
{
    if (d_order == 2) {
        llrs[0] = log_likelihoods[1] - log_likelihoods[0];
        return;
    }
    for (Index bit = 0; bit < d_bits_per_symbol; ++bit) {
        const Index shift = d_bits_per_symbol - 1 - bit;
        float largest[2] = {-INFINITY, -INFINITY}, sums[2] = {};
        for (Index value = 0; value < d_order; ++value) {
            float& best = largest[(value >> shift) & 1];
            best = std::max(best, log_likelihoods[value]);
        }
        for (Index value = 0; value < d_order; ++value) {
            const Index side = (value >> shift) & 1;
            sums[side] += std::exp(log_likelihoods[value] - largest[side]);
        }
        llrs[bit] = largest[1] - largest[0] + std::log(sums[1] / sums[0]);
    }
}

} // namespace gr::mucss
