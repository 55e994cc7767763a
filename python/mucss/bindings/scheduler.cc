// SPDX-License-Identifier: GPL-3.0-or-later
// The only code that links GNU Radio: what a Python block cannot learn about itself.
//
// The block is found by name, not passed from Python, so this module need not be built with
// the pybind11 version that GNU Radio was.
#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer_reader.h>

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace
{

class SchedulerView
{
public:
    explicit SchedulerView(const std::string& symbol_name)
        : d_block(gr::cast_to_block_sptr(global_block_registry.block_lookup(pmt::mp(symbol_name))))
    {
    }

    /// For each input of a running block: the items waiting, and whether they are the last.
    std::vector<std::pair<int, bool>> inputs() const
    {
        std::vector<std::pair<int, bool>> status;
        const auto block = d_block.lock();
        const auto detail = block ? block->detail() : nullptr;
        for (int port = 0; detail && port < detail->ninputs(); ++port) {
            const auto reader = detail->input(port);
            gr::thread::scoped_lock guard(*reader->mutex());
            status.emplace_back(reader->items_available(), reader->done());
        }
        return status;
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
    std::weak_ptr<gr::block> d_block;
};

} // namespace

PYBIND11_MODULE(_scheduler, module)
{
    py::class_<SchedulerView>(module, "SchedulerView")
        .def(py::init<const std::string&>())
        .def("inputs", &SchedulerView::inputs)
        .def("pop_message", &SchedulerView::pop_message)
        .def("in_use", &SchedulerView::in_use);
}
