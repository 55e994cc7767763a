// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/multipath.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

static_assert(path_reach % samples_per_vector == 0, "received pulses must stay on cache lines");

/// The coefficients of g(t - delay) in powers of t, so that all paths share one time.
std::array<Sample, Path::num_terms> in_direct_time(const Path& path)
{
    const auto [gain, slope, curve] = path.terms;
    const float delay = float(path.delay);
    return {gain - delay * (slope - delay * curve), slope - 2 * delay * curve, curve};
}

} // namespace

Multipath::Multipath(Index samples_per_symbol) : d_samples_per_symbol(samples_per_symbol) {}

/// Makes the delayed copies, unless they are those already held.
void Multipath::copy_along(const std::shared_ptr<const Pulses>& direct, const Paths& paths)
{
    const auto has_delay = [](const Path& path, double delay) { return path.delay == delay; };
    if (direct == d_direct &&
        std::equal(paths.begin(), paths.end(), d_delays.begin(), d_delays.end(), has_delay))
        return;
    d_direct = direct;
    d_delays.clear();
    double longest = 0;
    for (const Path& path : paths)
        longest = std::max(longest, d_delays.emplace_back(path.delay));
    d_order = direct->samples.size() / direct->length;
    d_length = round_up(direct->length + 2 * path_reach + Index(longest * d_samples_per_symbol) + 1,
                        samples_per_vector);
    d_correlations.clear();

    d_copies.assign(paths.size() * d_order * d_length, Sample{});
    Sample* copy = d_copies.data();
    for (const double delay : d_delays) {
        d_filter.set_delay(delay * d_samples_per_symbol);
        for (Index value = 0; value < d_order; ++value, copy += d_length)
            d_filter.apply(copy + path_reach + d_filter.lead(), (*direct)[value], direct->length);
    }

    const double centre = (direct->delay + 0.5) * d_samples_per_symbol - 0.5;
    const double first = double(direct->lead - path_reach) - centre;
    d_times.resize(2 * d_length);
    for (Index i = 0; i < d_length; ++i)
        d_times[2 * i] = d_times[2 * i + 1] = float((first + i) / d_samples_per_symbol);
}

const std::shared_ptr<const Pulses>&
Multipath::received(const std::shared_ptr<const Pulses>& direct,
                    const std::shared_ptr<const Paths>& paths)
{
    if (direct == d_direct && same_paths(paths, d_paths))
        return d_received;
    copy_along(direct, *paths);
    d_paths = paths;

    const Index size = d_order * d_length;
    d_sums.resize(terms * size);
    std::fill_n(floats(d_sums.data()), 2 * d_sums.size(), 0.0f);
    const auto add_scaled = simd::kernels().add_scaled;
    const Sample* copies = d_copies.data();
    double longest = 0;
    for (const Path& path : *paths) {
        Sample* sum = d_sums.data();
        for (const Sample weight : in_direct_time(path)) {
            add_scaled(floats(sum), floats(copies), weight.real(), weight.imag(), size);
            sum += size;
        }
        copies += size;
        longest = std::max(longest, path.delay);
    }
    for (Index value = 0; value < d_order; ++value) {
        float* constant = floats(&d_sums[value * d_length]);
        const float *linear = constant + 2 * size, *square = linear + 2 * size;
        for (Index i = 0; i < 2 * d_length; ++i)
            constant[i] += d_times[i] * (linear[i] + d_times[i] * square[i]);
    }
    d_received = std::make_shared<Pulses>(Pulses{direct->delay,
                                                 direct->frequency,
                                                 direct->lead - path_reach,
                                                 d_length,
                                                 {d_sums.begin(), d_sums.begin() + size},
                                                 longest});
    return d_received;
}

void Multipath::correlate_copies()
{
    const Index num_paths = d_delays.size(), length = d_direct->length;
    d_correlations.resize(d_order * terms * num_paths);
    AlignedVector<Sample> weighted(length);
    for (Index value = 0; value < d_order; ++value) {
        for (Index i = 0; i < length; ++i)
            weighted[i] = (*d_direct)[value][i] / float(d_samples_per_symbol);
        for (Index term = 0; term < terms; ++term) {
            simd::kernels().correlate(floats(&d_correlations[(value * terms + term) * num_paths]),
                                      floats(&d_copies[value * d_length + path_reach]),
                                      floats(weighted.data()), length, d_order * d_length,
                                      num_paths);
            for (Index i = 0; i < length; ++i)
                weighted[i] *= d_times[2 * (path_reach + i)];
        }
    }
}

void Multipath::own_gains(Sample* gains, const std::shared_ptr<const Pulses>& direct,
                          const Paths& paths)
{
    d_paths = nullptr;
    copy_along(direct, paths);
    if (d_correlations.empty())
        correlate_copies();
    const Index num_paths = paths.size();
    std::fill_n(gains, d_order, Sample{});
    for (Index path = 0; path < num_paths; ++path) {
        const auto weights = in_direct_time(paths[path]);
        for (Index value = 0; value < d_order; ++value)
            for (Index term = 0; term < terms; ++term)
                gains[value] +=
                    weights[term] * d_correlations[(value * terms + term) * num_paths + path];
    }
}

} // namespace gr::mucss
