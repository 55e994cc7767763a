// SPDX-License-Identifier: GPL-3.0-or-later
// What the packet kernels' bindings share.
#pragma once

#include "arrays.h"
#include <gnuradio/mucss/packet/coding/frame_format.h>

#include <pybind11/stl.h>

namespace gr::mucss
{

/// Written to, so it must be taken with noconvert.
template <class T>
using Output = py::array_t<T, py::array::c_style>;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

inline std::vector<Series> rows_of(const Array<Sample>& table)
{
    require(table.ndim() == 2 && table.size() > 0, "a table must have rows and columns");
    std::vector<Series> rows;
    for (Index row = 0; row < table.shape(0); ++row)
        rows.emplace_back(table.data(row), table.data(row) + table.shape(1));
    return rows;
}

inline std::optional<py::bytes> as_bytes(const std::optional<std::string>& data)
{
    return data ? std::optional(py::bytes(*data)) : std::nullopt;
}

/// Python has headers as tuples, in the order of `frames.format.Header`.
using HeaderTuple = std::tuple<int, Index, bool, Index, bool>;
inline HeaderTuple as_tuple(const Header& header) { return header.fields(); }

/// The method `__deepcopy__`, by which `Receiver.peek` copies the receiver's state.
template <class T>
T deep_copy(const T& self, const py::dict&)
{
    return self;
}

void bind_samples(py::module_& module);
void bind_frames(py::module_& module);

} // namespace gr::mucss
