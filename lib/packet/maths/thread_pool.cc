// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/thread_pool.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

namespace gr::mucss
{

namespace
{

// Loops follow each other within microseconds, and waking a thread takes some 50. So a helper
// watches for the next one this long before it sleeps.
constexpr std::chrono::microseconds watch_time{300};

struct Loop {
    const std::function<void(Index)>* task; // valid while any task is unfinished
    Index count;
    std::atomic<Index> next{0}, finished{0};
    std::once_flag has_failed;
    std::exception_ptr error;

    void take_part()
    {
        for (Index i; (i = next++) < count; ++finished) {
            try {
                (*task)(i);
            } catch (...) {
                std::call_once(has_failed, [&] { error = std::current_exception(); });
            }
        }
    }
};

} // namespace

struct ThreadPool::Shared {
    std::mutex mutex;
    std::condition_variable announced;
    std::shared_ptr<Loop> latest; // null tells the helpers to end
    std::atomic<Index> announcements{0};

    void announce(std::shared_ptr<Loop> loop)
    {
        {
            const std::lock_guard lock(mutex);
            latest = std::move(loop);
        }
        ++announcements;
        {
            const std::lock_guard a_helper_may_be_falling_asleep(mutex);
        }
        announced.notify_all();
    }

    void help()
    {
        for (Index seen = 0;;) {
            const auto until = std::chrono::steady_clock::now() + watch_time;
            while (announcements == seen && std::chrono::steady_clock::now() < until)
                std::this_thread::yield();
            std::unique_lock lock(mutex);
            announced.wait(lock, [&] { return announcements != seen; });
            seen = announcements;
            const std::shared_ptr<Loop> loop = latest;
            lock.unlock();
            if (!loop)
                return;
            loop->take_part();
        }
    }
};

ThreadPool::ThreadPool(int threads)
{
    if (threads < 2)
        return;
    // The helpers own the state too, and end when the last copy of the pool has gone.
    const auto shared = std::make_shared<Shared>();
    d_shared = {shared.get(), [shared](Shared*) { shared->announce(nullptr); }};
    for (int helper = 1; helper < threads; ++helper)
        std::thread([shared] { shared->help(); }).detach();
}

void ThreadPool::for_each(Index count, const std::function<void(Index)>& task) const
{
    if (!d_shared || count < 2) {
        for (Index i = 0; i < count; ++i)
            task(i);
        return;
    }
    const auto loop = std::make_shared<Loop>();
    loop->task = &task;
    loop->count = count;
    d_shared->announce(loop);
    loop->take_part();
    while (loop->finished < count)
        std::this_thread::yield();
    if (loop->error)
        std::rethrow_exception(loop->error);
}

void ThreadPool::for_each_range(Index count, Index size,
                                const std::function<void(Index, Index)>& task) const
{
    for_each(round_up(count, size) / size,
             [&](Index i) { task(i * size, std::min((i + 1) * size, count)); });
}

} // namespace gr::mucss
