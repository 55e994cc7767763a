// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

/// A sliding view of an endless stream, addressed by stream position, and zero where unwritten.
/// Positions that are a whole number of vectors lie on cache lines.
class SampleWindow
{
public:
    /// Samples [begin, end), contiguous. The pointer is valid until the next call.
    Sample* span(Index begin, Index end)
    {
        const bool is_held = begin >= d_begin && end <= d_end;
        return is_held ? d_storage.data() + (begin - d_begin) : reserve(begin, end, end);
    }

    /// Overwrites from `begin` on. Samples that are not finite become 0; returns whether any did.
    bool write_finite(Index begin, const Sample* samples, Index count);

    /// Copies [begin, end) out and releases everything before `end`.
    void take(Sample* out, Index begin, Index end);

    /// Lets the memory of the samples before `position` be reused.
    void release_before(Index position);

private:
    Sample* reserve(Index begin, Index end, Index zero_until);

    AlignedVector<Sample> d_storage;
    Index d_begin = 0; // stream position of d_storage[0]
    Index d_end = 0;   // storage beyond this position holds stale samples
};

} // namespace gr::mucss
