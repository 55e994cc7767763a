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
        const Key key{earlier.serial, later.serial,
                      std::int32_t(later.position - earlier.position)};
        const Index pair = earlier.user * d_num_users + later.user;
        for (Index slot = 0; slot < slots_per_pair; ++slot)
            if (d_pairs[pair].keys[slot] == key)
                return overlaps_in(pair, slot);
        return compute(earlier, later, key, pair);
    }

private:
    /// A window in which both users change their delay needs the overlaps of old with old, old with
    /// new, new with old and new with new.
    static constexpr Index slots_per_pair = 4;

    struct Key {
        std::uint32_t earlier_serial = 0, later_serial = 0;
        std::int32_t lag = std::numeric_limits<std::int32_t>::min();
        bool operator==(const Key& other) const
        {
            return earlier_serial == other.earlier_serial && later_serial == other.later_serial &&
                   lag == other.lag;
        }
    };

    /// Of an ordered pair of users.
    struct Slots {
        Key keys[slots_per_pair];
        std::uint32_t oldest = 0;
    };

    Sample* overlaps_in(Index pair, Index slot)
    {
        return &d_overlaps[(pair * slots_per_pair + slot) * d_width * d_width];
    }

    const Sample* compute(const PlacedPulses& earlier, const PlacedPulses& later, Key key,
                          Index pair);

    Index d_num_users;
    Index d_width;
    std::vector<Slots> d_pairs;
    std::vector<Sample> d_overlaps;
};

} // namespace gr::mucss
