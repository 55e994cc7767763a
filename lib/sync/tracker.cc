// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/sync/tracker.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace gr::mucss
{

namespace
{

enum Kind : Index { chirp, contrast, derivative, num_kinds };

constexpr double middle = (Tracker::block_symbols - 1) / 2.0;
// The search knows the carrier's phase poorly, since it averages over a long window.
constexpr double first_phase_alpha = 0.6, first_alpha = 0.2;
// The weights of a new block in the averages of the noise and of the amplitude.
constexpr double variance_weight = 1.0 / 8, level_weight = 1.0 / 32;
// A block with more than this times the usual variance holds an impulse, and counts for less.
constexpr double outlier_variance = 4;

// Lock is a sequential probability ratio test of "no signal" against this share of the level.
constexpr double tested_level = 0.8;
// The test errs with a probability of about exp(-threshold), which is 1e-11.
constexpr double threshold = 25;
// A stronger signal is tested as if it had this SNR per symbol, which it has at an Eb/N0 of 4 dB.
// So a lock is neither won nor lost in under 20 symbols or so.
constexpr double max_tested_snr = 2.5;
// Per symbol. It ends a test that noise keeps from deciding, within 1250 symbols.
constexpr double doubt = 0.02;

double mean_energy(const WaveformTable& table, Kind kind)
{
    const Index length = table.order * table.samples_per_symbol;
    const float* parts = floats(table.samples + kind * length);
    return simd::kernels().dot(parts, parts, 2 * length) / double(table.order);
}

WaveformTable as_one_user(WaveformTable table)
{
    if (table.num_users != num_kinds)
        throw std::invalid_argument("a tracker needs chirps, contrasts and derivatives");
    table.order *= std::exchange(table.num_users, 1);
    return table;
}

} // namespace

Tracker::Tracker(const WaveformTable& table, double centre_frequency,
                 std::vector<std::uint8_t> data, const TrackEstimate& start)
    : d_order(table.order), d_samples_per_symbol(table.samples_per_symbol), d_reach(table.reach),
      d_centre_frequency(centre_frequency), d_data(std::move(data)), d_shaper(as_one_user(table)),
      d_first(start.symbol), d_delay(start.delay, start.drift, first_alpha),
      d_phase(std::arg(start.gain) / two_pi, start.frequency, first_phase_alpha),
      d_amplitude(std::abs(start.gain), 0, first_alpha), d_level(std::abs(start.gain))
{
    if (d_data.empty() || *std::max_element(d_data.begin(), d_data.end()) >= d_order)
        throw std::invalid_argument("the data must be symbols");
    d_contrast_energy = mean_energy(table, contrast);
    d_mean_energy = mean_energy(table, chirp) - d_contrast_energy;
    d_derivative_energy = mean_energy(table, derivative);
    d_shaper.set_waveforms(table.samples);
    d_delay.advance(middle);
    d_phase.advance(middle);
}

Index Tracker::first_symbol_from(Index position) const
{
    return Index(std::ceil(double(position + d_reach) / d_samples_per_symbol - d_delay.value));
}

void Tracker::advance_to(Index symbol)
{
    for (AlphaBetaFilter* filter : {&d_delay, &d_phase, &d_amplitude})
        filter->advance(double(symbol - d_first));
    d_phase.value -= std::floor(d_phase.value);
    d_amplitude.value = std::max(d_amplitude.value, 0.01 * d_level); // 0 would mean silence
    d_first = symbol;
}

const Sample* Tracker::pulse(Index kind, Index symbol) const
{
    return (*d_pulses)[kind * d_order + d_data[symbol % d_data.size()]];
}

LinkState Tracker::predict(Index position, SampleWindow& residual)
{
    advance_to(d_pulses ? d_first + Index(d_carrier.size()) : first_symbol_from(position));
    const Index end = first_symbol_from(position + block_symbols * d_samples_per_symbol);
    d_carrier.resize(std::max<Index>(end - d_first, 1));

    const TrackEstimate now = estimate();
    // The shaper has its own count of symbols, from 0.
    d_shaper.announce(
        {d_shaper.next_symbol(), d_delay.value, now.gain / d_amplitude.value, now.frequency, {}});
    d_pulses = d_shaper.advance(d_carrier.size(), d_carrier.data()).pulses;
    for (Index i = 0; i < Index(d_carrier.size()) && !d_is_lost; ++i) {
        const Index begin = (d_first + i) * d_samples_per_symbol + d_pulses->lead;
        add_scaled(residual.span(begin, begin + d_pulses->length), pulse(chirp, d_first + i),
                   -float(d_amplitude.value) * d_carrier[i], d_pulses->length);
    }
    return {position, d_first, 0, d_delay.value, d_is_locked ? now.gain : 0, now.frequency};
}

Tracker::Measurement Tracker::measure(Index received, SampleWindow& residual) const
{
    const Index complete = first_symbol_from(received - d_samples_per_symbol - 2 * d_reach);
    Measurement mean;
    mean.count = std::min(complete - d_first, Index(d_carrier.size()));
    for (Index i = 0; i < mean.count; ++i) {
        const Index begin = (d_first + i) * d_samples_per_symbol + d_pulses->lead;
        const float* samples = floats(residual.span(begin, begin + d_pulses->length));
        const auto correlation = [&](Kind kind) {
            Sample sum;
            simd::kernels().inner_product(floats(&sum), samples, floats(pulse(kind, d_first + i)),
                                          d_pulses->length);
            return std::complex<double>(sum * std::conj(d_carrier[i]));
        };
        const std::complex<double> with_contrast = correlation(contrast);
        const std::complex<double> gain_error = with_contrast / d_contrast_energy;
        mean.mean_error += (correlation(chirp) - with_contrast) / (d_mean_energy * mean.count);
        mean.gain_error += gain_error / double(mean.count);
        mean.variance += std::norm(gain_error) / mean.count;
        mean.delay_error += correlation(derivative).real() / d_derivative_energy / mean.count;
    }
    if (mean.count > 1)
        mean.variance = std::max(mean.variance - std::norm(mean.gain_error), 0.0) * mean.count /
                        (mean.count - 1);
    return mean;
}

void Tracker::correct(Index received, SampleWindow& residual)
{
    if (d_is_lost || !d_pulses)
        return;
    const Measurement block = measure(received, residual);
    if (block.count < 2)
        return;
    // Against a tenth of the level, any noise is small enough to be taken as it is.
    const double usual = std::max(d_variance, 0.01 * d_level * d_level);
    const double weight = d_variance ? std::min(1.0, outlier_variance * usual / block.variance) : 1;
    d_variance += (d_variance ? variance_weight : 1) * (weight * block.variance - d_variance);

    const double amplitude = d_amplitude.value;
    const std::complex<double> gain = amplitude + weight * block.gain_error;
    // Inverted binary data have the same contrast with the opposite gain. Only the mean shows it.
    const bool is_inverted = std::abs(amplitude + block.mean_error + gain) < 0.8 * std::abs(gain);
    test_presence(is_inverted ? 0 : gain.real(), block.count);
    d_phase.correct(std::arg(gain) / two_pi, block_symbols);
    d_amplitude.correct(gain.real() - amplitude, block_symbols);
    d_level += level_weight * (std::abs(gain) - d_level);

    // The derivative describes a shift only up to about a radian of the contrast's phase.
    const double limit = std::sqrt(d_contrast_energy / d_derivative_energy);
    const double shift = weight * block.delay_error / std::max(amplitude, d_level);
    const AlphaBetaFilter before = d_delay;
    d_delay.correct(std::clamp(shift, -limit, limit), block_symbols);
    // Moving a chirp turns it, which the carrier must undo.
    d_phase.value += d_centre_frequency * (d_delay.value - before.value);
    d_phase.rate += d_centre_frequency * (d_delay.rate - before.rate);
}

void Tracker::test_presence(double amplitude, Index count)
{
    const double variance = std::max(d_variance / 2, d_level * d_level / max_tested_snr);
    const double tested = tested_level * d_level;
    const double gained = count * ((amplitude - tested / 2) * tested / variance - doubt);
    d_evidence += std::min(gained, threshold / 2); // no single block may win a lock
    d_is_lost = !(d_evidence > -threshold);
    d_is_locked = !d_is_lost && (d_is_locked || d_evidence > threshold);
    if (d_is_locked)
        d_evidence = std::min(d_evidence, 0.0);
}

TrackEstimate Tracker::estimate() const
{
    const double phase = two_pi * (d_phase.value - middle * d_phase.rate);
    return {d_first,      d_delay.value - middle * d_delay.rate,
            d_delay.rate, d_amplitude.value * std::polar(1.0, phase),
            d_phase.rate, d_variance * d_contrast_energy,
            d_is_locked,  d_is_lost};
}

TrackerBank::TrackerBank(Index num_slots, Index samples_per_symbol)
    : slots(num_slots), d_block_samples(Tracker::block_symbols * samples_per_symbol)
{
}

std::vector<LinkState> TrackerBank::push(const Sample* samples, Sample* residual, Index count)
{
    std::vector<LinkState> states;
    for (Index done = 0, length; done < count; done += length) {
        const Index within = d_received % d_block_samples;
        for (Index slot = 0; slot < Index(slots.size()) && within == 0; ++slot)
            if (slots[slot])
                states.emplace_back(slots[slot]->predict(d_received, d_residual)).user = slot;

        length = std::min(count - done, d_block_samples - within);
        Sample* window = d_residual.span(d_received, d_received + length);
        for (Index i = 0; i < length; ++i)
            residual[done + i] = window[i] += samples[done + i];
        d_received += length;

        if (within + length == d_block_samples) {
            for (auto& tracker : slots)
                if (tracker)
                    tracker->correct(d_received, d_residual);
            d_residual.release_before(d_received - d_block_samples);
        }
    }
    return states;
}

} // namespace gr::mucss
