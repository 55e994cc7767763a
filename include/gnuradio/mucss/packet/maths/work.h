// SPDX-License-Identifier: GPL-3.0-or-later
// Work is counted rather than timed, so that a stream always gives the same frames.
//
// Each costly stage adds what it does to its thread's count. A unit is about a nanosecond of a core
// with AVX2; the stages' factors are rounded from profiles.
#pragma once

#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

inline thread_local Index counted_work = 0;

inline void count_work(double units) { counted_work += Index(units); }

/// Runs a task, and returns its work.
template <class Task>
Index work_of(Task task)
{
    const Index before = counted_work;
    task();
    return counted_work - before;
}

} // namespace gr::mucss
