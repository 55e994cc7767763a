// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

#include <functional>
#include <memory>

namespace gr::mucss
{

/// Threads that help the caller with a loop. Copies share them.
///
/// The caller never waits for a helper to arrive, only for a task that one has begun. So, unlike
/// OpenMP's, the pool costs little on a busy machine, and still works in a forked child.
class ThreadPool
{
public:
    /// The caller counts as one of the `threads`.
    explicit ThreadPool(int threads = 1);

    /// Calls task(i) for each i < count, on any threads. It rethrows a task's exception.
    void for_each(Index count, const std::function<void(Index)>& task) const;

    /// Calls task(begin, end) for ranges of up to `size`, which together cover `count`.
    void for_each_range(Index count, Index size,
                        const std::function<void(Index, Index)>& task) const;

private:
    struct Shared;
    std::shared_ptr<Shared> d_shared; // null for one thread
};

} // namespace gr::mucss
