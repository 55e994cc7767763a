// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/coding/trellis.h>
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/maths/work.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace gr::mucss
{

namespace
{

constexpr Index states = simd::trellis_states, half = states / 2;
constexpr float infinity = std::numeric_limits<float>::infinity();
// No one bit may outvote a whole detour, and path scores keep their precision.
constexpr float max_llr = 30;

constexpr unsigned generators[2] = {0155, 0117}; // 133 and 171 with the newest bit lowest

/// As simd::PacketKernels::trellis_backward takes them.
constexpr std::array<float, 2 * half> signs = [] {
    std::array<float, 2 * half> table{};
    for (unsigned i = 0; i < table.size(); ++i)
        table[i] = __builtin_parity((2 * (i % half)) & generators[i / half]) ? 1 : -1;
    return table;
}();

} // namespace

Bits unpack_bits(const std::string& data)
{
    Bits bits(8 * data.size());
    for (std::size_t i = 0; i < bits.size(); ++i)
        bits[i] = std::uint8_t(data[i / 8]) >> (7 - i % 8) & 1;
    return bits;
}

Bits encode(const std::string& data)
{
    Bits bits = unpack_bits(data);
    bits.resize(bits.size() + Trellis::tail_bits);
    Bits coded(2 * bits.size());
    std::uint8_t* parity = coded.data();
    unsigned latest = 0;
    for (const std::uint8_t bit : bits) {
        latest = latest << 1 | bit;
        for (const unsigned generator : generators)
            *parity++ = __builtin_parity(latest & generator);
    }
    return coded;
}

Trellis::Trellis(const float* llrs, Index count) : d_llrs(llrs, llrs + count), d_steps(count / 2)
{
    if (count % 2 || d_steps < tail_bits || (d_steps - tail_bits) % 8)
        throw std::invalid_argument("a code word holds whole bytes and a tail");
    for (float& llr : d_llrs)
        llr = std::isnan(llr) ? 0 : std::clamp(llr, -max_llr, max_llr);
    d_metrics.resize((d_steps + 1) * states);
    count_work(40.0 * d_steps);
    simd::packet_kernels().trellis_backward(d_metrics.data(), d_llrs.data(), signs.data(), d_steps);
}

void Trellis::extrinsic(float* out) const
{
    simd::packet_kernels().trellis_posteriors(out, d_metrics.data(), d_llrs.data(), signs.data(),
                                              d_steps);
    for (Index i = 0; i < 2 * d_steps; ++i)
        out[i] = std::clamp(out[i] - d_llrs[i], -2 * max_llr, 2 * max_llr);
}

std::optional<std::string> Trellis::next_path(float max_deficit)
{
    Path path{Bits(d_steps), Reals(d_steps, infinity), 0};
    Index from_step = 0;
    count_work(8.0 * d_steps);
    if (!d_paths.empty()) {
        while (d_queued_paths < Index(d_paths.size()))
            queue_cheapest_detour(d_queued_paths++);
        if (d_detours.empty() || d_detours.top().deficit > max_deficit)
            return std::nullopt;
        const Detour detour = d_detours.top();
        d_detours.pop();
        queue_cheapest_detour(detour.path);
        path.bits = d_paths[detour.path].bits;
        path.bits[detour.step] ^= 1;
        path.deficit = detour.deficit;
        from_step = detour.step + 1;
    }
    follow_best(path, from_step);

    std::string data((d_steps - tail_bits) / 8, 0);
    for (Index step = 0; step < d_steps - tail_bits; ++step)
        data[step / 8] |= path.bits[step] << (7 - step % 8);
    d_paths.push_back(std::move(path));
    return data;
}

void Trellis::follow_best(Path& path, Index from_step) const
{
    Index state = 0;
    for (Index step = std::max<Index>(from_step - tail_bits, 0); step < from_step; ++step)
        state = 2 * state + path.bits[step];
    for (Index step = from_step; step < d_steps - tail_bits; ++step) {
        const Index low = state % half;
        const float* next = d_metrics.data() + (step + 1) * states + 2 * low;
        const float branch =
            signs[low] * d_llrs[2 * step] + signs[half + low] * d_llrs[2 * step + 1];
        const float for_one = next[1] - next[0] + (state < half ? -branch : branch);
        path.bits[step] = for_one > 0;
        path.detour_costs[step] = std::abs(for_one);
        state = 2 * low + path.bits[step];
    }
}

void Trellis::queue_cheapest_detour(Index path)
{
    Reals& costs = d_paths[path].detour_costs;
    const auto cheapest = std::min_element(costs.begin(), costs.end());
    if (*cheapest < infinity)
        d_detours.push({d_paths[path].deficit + *cheapest, path, cheapest - costs.begin()});
    *cheapest = infinity;
}

} // namespace gr::mucss
