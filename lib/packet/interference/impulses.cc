// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/interference/impulses.h>
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// A sample is an impulse if its power is this far above the level on both sides. Gaussian noise
// gets there once in ten million samples.
constexpr float impulse_ratio = 16;
// So many samples on either side go with it, as filters make it ring.
constexpr Index skirt_samples = 2;

float median_of_five(const float* x)
{
    // Neither the lowest nor the highest of the first four can be the median.
    const float low = std::max(std::min(x[0], x[1]), std::min(x[2], x[3]));
    const float high = std::min(std::max(x[0], x[1]), std::max(x[2], x[3]));
    return std::max(std::min(low, high), std::min(std::max(low, high), x[4]));
}

/// For each row, from the median level of the rows up to it, and of those from it on.
Reals limits_for(const Reals& levels, Index length)
{
    static_assert(level_rows == 5);
    constexpr Index edge = level_rows - 1;
    Reals padded(levels.begin(), levels.begin() + edge), limits(levels.size());
    padded.insert(padded.end(), levels.begin(), levels.end());
    padded.insert(padded.end(), levels.end() - edge, levels.end());
    const float ratio = impulse_ratio * (1 + 4.0f / length); // a short row gives a noisy level
    vectorised([&] {
        for (std::size_t row = 0; row < limits.size(); ++row)
            limits[row] =
                ratio * std::max(median_of_five(&padded[row]), median_of_five(&padded[row + edge]));
    });
    return limits;
}

/// Where there are impulses, they may be in most rows. Each row's median ignores them.
Reals robust_levels(const Sample* rows, Index count, Index length)
{
    Reals levels(count), some;
    for (Index row = 0; row < count; ++row) {
        some.clear();
        for (Index i = 0; i < length; i += 1 + length / 32)
            some.push_back(power(rows[row * length + i]));
        levels[row] = median(some) / std::log(2.0f);
    }
    return levels;
}

} // namespace

std::vector<Index> find_impulses(const Sample* rows, Index count, Index length)
{
    Reals levels(count), peaks(count);
    simd::packet_kernels().row_powers(levels.data(), peaks.data(), floats(rows), count, length);
    for (float& level : levels)
        level /= length;
    std::vector<Index> positions;
    const auto is_within = [](float peak, float limit) { return !(peak > limit); };
    if (std::equal(peaks.begin(), peaks.end(), limits_for(levels, length).begin(), is_within))
        return positions;

    const Reals limits = limits_for(robust_levels(rows, count, length), length);
    Index unlisted = 0;
    for (Index row = 0; row < count; ++row) {
        if (is_within(peaks[row], limits[row]))
            continue;
        for (Index at = row * length; at < (row + 1) * length; ++at) {
            if (is_within(power(rows[at]), limits[row]))
                continue;
            const Index end = std::min(at + skirt_samples + 1, count * length);
            for (unlisted = std::max(unlisted, at - skirt_samples); unlisted < end; ++unlisted)
                positions.push_back(unlisted);
        }
    }
    return positions;
}

} // namespace gr::mucss
