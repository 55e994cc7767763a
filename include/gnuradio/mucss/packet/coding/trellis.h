// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

#include <optional>
#include <queue>
#include <string>

namespace gr::mucss
{

/// One in each element.
using Bits = Recycled<std::uint8_t>;

/// Each byte's highest bit comes first.
Bits unpack_bits(const std::string& data);

/// By the rate 1/2, K = 7 code (133, 171 octal), from the zero state and back to it.
Bits encode(const std::string& data);

/// What one received word of that code may have been.
///
/// Soft output is by max-log BCJR (Bahl, Cocke, Jelinek and Raviv, 1974). Its backward metrics
/// also give the best continuation from every state, so paths can be listed in order: each is an
/// earlier one with one more detour (the tree-trellis search of Soong and Huang, 1991).
class Trellis
{
public:
    static constexpr Index tail_bits = 6;

    /// `llrs` has a log-likelihood ratio for each coded bit; positive means 1. The data are whole
    /// bytes, and `tail_bits` zeros follow them.
    Trellis(const float* llrs, Index count);

    Index num_coded_bits() const { return Index(d_llrs.size()); }

    /// For each coded bit, the log-likelihood ratio that all the others give it.
    void extrinsic(float* out) const;

    /// The likeliest data not yet given, unless its log-likelihood is over `max_deficit` below
    /// that of the best.
    std::optional<std::string> next_path(float max_deficit);

private:
    struct Path {
        Bits bits;
        Reals detour_costs; ///< by step; infinite once taken
        float deficit;
    };
    struct Detour {
        float deficit;
        Index path, step;
        bool operator<(const Detour& other) const { return deficit > other.deficit; }
    };

    void follow_best(Path& path, Index from_step) const;
    void queue_cheapest_detour(Index path);

    Reals d_llrs;
    Index d_steps;
    Reals d_metrics; // [step][state]
    std::vector<Path> d_paths;
    std::priority_queue<Detour> d_detours;
    Index d_queued_paths = 0;
};

} // namespace gr::mucss
