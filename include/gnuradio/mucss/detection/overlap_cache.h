// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/user_track.h>

namespace gr::mucss
{

/// One symbol's pulses, and where they are in the stream.
struct PlacedPulses {
    const Pulses* pulses;
    std::uint32_t serial; ///< of the pulses, among those of their user
    std::int32_t user;
    Index position; ///< of their first sample
};

/// Inner products between two users' pulses, kept for as long as those pulses recur.
///
/// Pulse 0 is left out: for the joint detector it is the known mean.
class OverlapCache
{
public:
    OverlapCache(Index num_users, Index order);

    /// Element [a][b] is the sum of later[b + 1] * conj(earlier[a + 1]). Valid until the next call.
    const Sample* get(const PlacedPulses& earlier, const PlacedPulses& later)
    {
        const Key key{earlier.serial, later.serial, later.position - earlier.position};
        const Index pair = earlier.user * d_num_users + later.user;
        for (Index slot = 2 * pair; slot < 2 * pair + 2; ++slot)
            if (d_keys[slot] == key)
                return &d_overlaps[slot * d_width * d_width];
        return compute(earlier, later, key, pair);
    }

private:
    struct Key {
        Index earlier_serial = -1, later_serial = -1, lag = 0;
        bool operator==(const Key& other) const
        {
            return earlier_serial == other.earlier_serial && later_serial == other.later_serial &&
                   lag == other.lag;
        }
    };

    const Sample* compute(const PlacedPulses& earlier, const PlacedPulses& later, Key key,
                          Index pair);

    Index d_num_users;
    Index d_width;
    // Two slots for each ordered pair of users, which is how many a steady stream needs.
    std::vector<Key> d_keys;
    std::vector<Sample> d_overlaps;
    std::vector<bool> d_second_is_older;
};

} // namespace gr::mucss
