// SPDX-License-Identifier: GPL-3.0-or-later
// The only code that links GNU Radio: what a Python block cannot learn or do by itself.
//
// The block is found by name, not passed from Python, so this module need not be built with
// the pybind11 version that GNU Radio was.
#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/blocks/throttle.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <set>
#include <thread>

namespace py = pybind11;
using namespace std::chrono_literals;

namespace
{

using Clock = std::chrono::steady_clock;

struct InputStatus {
    int waiting;
    bool has_ended;
};

InputStatus status_of(gr::buffer_reader& reader)
{
    gr::thread::scoped_lock guard(*reader.mutex());
    return {reader.items_available(), reader.done()};
}

bool is_ours(const gr::block& block) { return block.name().rfind("mucss_", 0) == 0; }

/// The block at either end of a buffer, or null if it was disconnected and has been destroyed.
template <class End>
gr::block_sptr block_at(End& end)
{
    try {
        return end.link();
    } catch (const std::bad_weak_ptr&) {
        return nullptr;
    }
}

/// How many items a second a reader takes, if it is a Throttle or reaches one through those of
/// our blocks that give samples. Otherwise infinite.
double throttled_rate(gr::buffer_reader& reader)
{
    double rate = INFINITY;
    const auto block = block_at(reader);
    if (const auto* throttle = dynamic_cast<gr::blocks::throttle*>(block.get()))
        return throttle->sample_rate();
    const auto detail = block && is_ours(*block) ? block->detail() : nullptr;
    if (detail && detail->noutputs() == 1) {
        const auto buffer = detail->output(0);
        if (buffer->get_sizeof_item() == sizeof(gr_complex) && !buffer->done())
            for (size_t i = 0; i < buffer->nreaders(); ++i)
                rate = std::min(rate, throttled_rate(*buffer->reader(i)) / block->relative_rate());
    }
    return rate;
}

/// Sleeps, with the GIL released, until `is_ready` or for `limit_s`. Returns how often it slept.
template <class Ready>
int poll_until(Ready is_ready, Clock::duration period, double limit_s)
{
    if (is_ready())
        return 0;
    py::gil_scoped_release released;
    const auto deadline = Clock::now() + std::chrono::duration<double>(limit_s);
    for (int sleeps = 1;; ++sleeps) {
        std::this_thread::sleep_for(period);
        if (is_ready() || Clock::now() >= deadline)
            return sleeps;
    }
}

class SchedulerView
{
public:
    explicit SchedulerView(const std::string& symbol_name)
        : d_block(gr::cast_to_block_sptr(global_block_registry.block_lookup(pmt::mp(symbol_name))))
    {
    }

    /// To be called from start(). Returns whether this is the last run going on after unlock(),
    /// which keeps a block's buffers where a new run makes new ones.
    bool enter_thread()
    {
        // Otherwise each call from the scheduler makes and destroys a Python thread state.
        if (!t_keeps_thread_state)
            PyGILState_Ensure();
        t_keeps_thread_state = true;
        const auto current = detail();
        const bool is_resumed = current && d_last_detail.lock() == current;
        d_last_detail = current;
        return is_resumed;
    }

    /// To be called from stop().
    void leave_thread()
    {
        if (t_keeps_thread_state)
            PyGILState_Release(PyGILState_LOCKED);
        t_keeps_thread_state = false;
    }

    /// For each input of a running block: the items waiting, and whether they are the last.
    std::vector<std::pair<int, bool>> inputs() const
    {
        std::vector<std::pair<int, bool>> statuses;
        const auto running = detail();
        for (int port = 0; running && port < running->ninputs(); ++port) {
            const auto [waiting, has_ended] = status_of(*running->input(port));
            statuses.emplace_back(waiting, has_ended);
        }
        return statuses;
    }

    /// The first `count` items that wait at an input, in place.
    py::memoryview input_memory(int port, int count) const
    {
        const auto reader = detail()->input(port);
        return py::memoryview::from_memory(reader->read_pointer(),
                                           count * reader->get_sizeof_item());
    }

    /// The next `count` items of an output, in place.
    py::memoryview output_memory(int port, int count) const
    {
        const auto buffer = detail()->output(port);
        return py::memoryview::from_memory(buffer->write_pointer(),
                                           count * buffer->get_sizeof_item());
    }

    /// Waits until an input may have changed since the scheduler began this call.
    void await_input(double limit_s) const
    {
        const auto running = detail();
        py::gil_scoped_release released;
        // stop() interrupts the thread by an exception, which must not pass through Python.
        const boost::this_thread::disable_interruption uninterrupted;
        gr::thread::scoped_lock guard(running->d_tpb.mutex);
        if (!running->d_tpb.input_changed)
            running->d_tpb.input_cond.timed_wait(
                guard, boost::posix_time::microseconds(long(limit_s * 1e6)));
    }

    /// Lets a stock block, which writes a few thousand items at a time, fill input 0 to `count`.
    void gather_input(int count, double limit_s)
    {
        const auto reader = detail()->input(0);
        const auto writer = block_at(*reader->buffer());
        if (!writer || is_ours(*writer))
            return;
        count = std::min(count, reader->max_possible_items_available() / 2);
        const auto is_ready = [&] {
            const auto [waiting, has_ended] = status_of(*reader);
            return waiting >= count || has_ended;
        };
        // Being woken for each piece would cost more than the work. The period adapts to the
        // writer's speed, so that one or two sleeps do.
        if (const int sleeps = poll_until(is_ready, d_gather_period, limit_s))
            d_gather_period = std::clamp<Clock::duration>(
                sleeps > 1 ? d_gather_period * 3 / 2 : d_gather_period * 3 / 4, 50us, 2ms);
    }

    /// How many items the slowest Throttle after output 0 passes in `seconds`.
    int throttled_items(double seconds) const
    {
        double rate = INFINITY;
        if (const auto running = detail(); running && running->noutputs())
            for (size_t i = 0; i < running->output(0)->nreaders(); ++i)
                rate = std::min(rate, throttled_rate(*running->output(0)->reader(i)));
        return items_in(seconds, rate);
    }

    /// Waits until no Throttle has `backlog_s` of our output before it, and returns how many more
    /// items would make it so. That is 0 or less if it has waited for `limit_s` in vain.
    int await_throttles(double backlog_s, double limit_s) const
    {
        int room = 0;
        poll_until([&] { return (room = throttled_room(backlog_s)) > 0; }, 10ms, limit_s);
        return room;
    }

    /// The names of the blocks in which a running block's output streams end.
    std::set<std::string> sink_names() const
    {
        std::set<std::string> names;
        std::set<gr::block_sptr> seen;
        std::vector<gr::block_sptr> waiting{d_block.lock()};
        while (!waiting.empty()) {
            const auto block = waiting.back();
            waiting.pop_back();
            const auto running = block ? block->detail() : nullptr;
            if (!running || !seen.insert(block).second)
                continue;
            if (running->noutputs() == 0)
                names.insert(block->name());
            for (int port = 0; port < running->noutputs(); ++port)
                for (size_t i = 0; i < running->output(port)->nreaders(); ++i)
                    waiting.push_back(block_at(*running->output(port)->reader(i)));
        }
        return names;
    }

    /// The oldest message waiting at a port, serialised, or None.
    py::object pop_message(const std::string& port) const
    {
        const auto block = d_block.lock();
        const pmt::pmt_t message = block ? block->delete_head_nowait(pmt::mp(port)) : nullptr;
        return message ? py::object(py::bytes(pmt::serialize_str(message))) : py::none();
    }

    /// Whether anything but its Python object, such as a flowgraph, holds the block.
    bool in_use() const { return d_block.use_count() > 1; }

private:
    gr::block_detail_sptr detail() const
    {
        const auto block = d_block.lock();
        return block ? block->detail() : nullptr;
    }

    static int items_in(double seconds, double rate)
    {
        return int(std::clamp(seconds * rate, 1.0, double(INT_MAX)));
    }

    int throttled_room(double backlog_s) const
    {
        int room = INT_MAX;
        const auto running = detail();
        for (int port = 0; port < running->noutputs(); ++port) {
            const auto buffer = running->output(port);
            for (size_t i = 0; i < buffer->nreaders(); ++i) {
                const auto [waiting, is_done] = status_of(*buffer->reader(i));
                // The scheduler ends a block whose reader has ended only once the buffer is full.
                if (!is_done)
                    room = std::min(room, items_in(backlog_s, throttled_rate(*buffer->reader(i))) -
                                              waiting);
            }
        }
        return room;
    }

    static inline thread_local bool t_keeps_thread_state = false;
    std::weak_ptr<gr::block> d_block;
    std::weak_ptr<gr::block_detail> d_last_detail;
    Clock::duration d_gather_period = 200us;
};

} // namespace

PYBIND11_MODULE(_scheduler, module)
{
    py::class_<SchedulerView>(module, "SchedulerView")
        .def(py::init<const std::string&>())
        .def("enter_thread", &SchedulerView::enter_thread)
        .def("leave_thread", &SchedulerView::leave_thread)
        .def("inputs", &SchedulerView::inputs)
        .def("input_memory", &SchedulerView::input_memory)
        .def("output_memory", &SchedulerView::output_memory)
        .def("await_input", &SchedulerView::await_input)
        .def("gather_input", &SchedulerView::gather_input)
        .def("throttled_items", &SchedulerView::throttled_items)
        .def("await_throttles", &SchedulerView::await_throttles)
        .def("sink_names", &SchedulerView::sink_names)
        .def("pop_message", &SchedulerView::pop_message)
        .def("in_use", &SchedulerView::in_use);
}
