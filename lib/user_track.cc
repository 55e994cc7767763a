// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/user_track.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>

namespace gr::mucss
{

UserTrack::UserTrack(const WaveformTable& table, Index user)
    : d_order(table.order), d_samples_per_symbol(table.samples_per_symbol), d_delay(table.reach),
      d_states{LinkState{0, 0, user, 0.0, 1.0, 0.0}}
{
}

void UserTrack::set_waveforms(const Sample* waveforms)
{
    d_waveforms.assign(waveforms, waveforms + d_order * d_samples_per_symbol);
}

void UserTrack::announce(const LinkState& state)
{
    // Almost always the latest, but a delay that steps far back is announced out of turn.
    auto place = d_states.end();
    while (place != d_states.begin() && (place - 1)->symbol > state.symbol)
        --place;
    if (place != d_states.begin() && (place - 1)->symbol == state.symbol)
        *(place - 1) = state;
    else
        d_states.insert(place, state);
    while (d_states.size() > 1 && d_states[1].symbol <= d_next_symbol)
        d_states.pop_front();
}

UserTrack::Run UserTrack::advance(Index max_count, Sample* gains)
{
    const LinkState& first = d_states.front();
    if (!d_pulses || first.delay != d_pulses->delay || first.frequency != d_pulses->frequency)
        shape_pulses(first);

    const bool is_steady =
        first.frequency == 0 &&
        (d_states.size() == 1 || d_states[1].symbol - d_next_symbol >= max_count);
    const Index count = run_length(max_count);
    skip(count, gains);
    return {d_pulses, count, is_steady};
}

Index UserTrack::run_length(Index max_count) const
{
    const LinkState& first = d_states.front();
    for (auto later = d_states.begin() + 1;
         later != d_states.end() && later->symbol - d_next_symbol < max_count; ++later)
        if (later->delay != first.delay || later->frequency != first.frequency)
            return later->symbol - d_next_symbol;
    return max_count;
}

void UserTrack::skip(Index count, Sample* gains)
{
    for (Index done = 0; done < count;) {
        const LinkState& state = d_states.front();
        const bool last = d_states.size() == 1;
        const Index span =
            last ? count - done : std::min(count - done, d_states[1].symbol - d_next_symbol);
        if (state.frequency == 0) {
            // Bytewise, which the compiler vectorises.
            const Sample gain(state.gain);
            for (Index i = 0; i < span; ++i)
                std::memcpy(gains + done + i, &gain, sizeof gain);
        } else {
            for (Index i = 0; i < span; ++i) {
                const double cycles = state.frequency * double(d_next_symbol + i - state.symbol);
                const float angle = float(two_pi * (cycles - std::floor(cycles)));
                gains[done + i] = Sample(state.gain) * std::polar(1.0f, angle);
            }
        }
        done += span;
        d_next_symbol += span;
        if (!last && d_states[1].symbol == d_next_symbol)
            d_states.pop_front();
    }
}

void UserTrack::shape_pulses(const LinkState& state)
{
    const double delay_samples = state.delay * d_samples_per_symbol;
    d_delay.set_delay(delay_samples);
    // Leading zeros put every symbol on a cache line, where the symbol's length allows it.
    const bool can_align = d_samples_per_symbol % samples_per_vector == 0;
    const Index zeros = can_align ? d_delay.lead() - vector_floor(d_delay.lead()) : 0;
    const Index used = zeros + d_samples_per_symbol + d_delay.growth();

    // Delays are redrawn often, so the memory of pulses that nobody holds any more is reused.
    std::swap(d_pulses, d_spare_pulses);
    auto pulses = d_pulses.use_count() == 1 ? d_pulses : std::make_shared<Pulses>();
    pulses->delay = state.delay;
    pulses->frequency = state.frequency;
    pulses->lead = d_delay.lead() - zeros;
    pulses->length = round_up(used, samples_per_vector);
    pulses->samples.resize(d_order * pulses->length);
    std::fill_n(floats(pulses->samples.data()), 2 * pulses->samples.size(), 0.0f);
    for (Index value = 0; value < d_order; ++value)
        d_delay.apply(&pulses->samples[value * pulses->length + zeros],
                      &d_waveforms[value * d_samples_per_symbol], d_samples_per_symbol);

    if (state.frequency != 0) {
        // The rotation is zero at the symbol's centre, where the gain is defined.
        const double step = two_pi * state.frequency / d_samples_per_symbol;
        const double centre = delay_samples + (d_samples_per_symbol - 1) / 2.0;
        const std::complex<double> turn = std::polar(1.0, step);
        std::complex<double> rotation = std::polar(1.0, step * (pulses->lead - centre));
        for (Index i = 0; i < used; ++i, rotation *= turn)
            for (Index value = 0; value < d_order; ++value)
                pulses->samples[value * pulses->length + i] *= Sample(rotation);
    }
    d_pulses = std::move(pulses);
}

Index UserTrack::first_starting_from(double position) const
{
    for (std::size_t i = 0;; ++i) {
        const LinkState& state = d_states[i];
        const Index reached = Index(std::ceil(position / d_samples_per_symbol - state.delay));
        const Index symbol = std::max({reached, state.symbol, d_next_symbol});
        if (i + 1 == d_states.size() || symbol < d_states[i + 1].symbol)
            return symbol;
    }
}

Index UserTrack::earliest_sample() const
{
    double earliest = std::numeric_limits<double>::infinity();
    for (const LinkState& state : d_states)
        earliest = std::min(earliest, std::max(state.symbol, d_next_symbol) + state.delay);
    return Index(std::floor(earliest * d_samples_per_symbol)) - d_delay.reach();
}

UserTracks::UserTracks(const WaveformTable& table)
{
    if (table.num_users < 1 || table.samples_per_symbol < 1)
        throw std::invalid_argument("the waveform table is empty");
    reserve(table.num_users);
    for (Index user = 0; user < table.num_users; ++user)
        emplace_back(table, user);
    if (table.samples)
        set_waveforms(table);
}

void UserTracks::set_waveforms(const WaveformTable& table)
{
    for (Index user = 0; user < table.num_users; ++user)
        at(user).set_waveforms(table.samples + user * table.order * table.samples_per_symbol);
}

void UserTracks::announce(const LinkState* states, Index count)
{
    for (Index i = 0; i < count; ++i)
        at(states[i].user).announce(states[i]);
}

} // namespace gr::mucss
