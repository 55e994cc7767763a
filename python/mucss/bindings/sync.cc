// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/mucss/sync/tracker.h>

namespace gr::mucss
{

void bind_sync(py::module_& module)
{
    py::class_<TrackEstimate>(module, "TrackEstimate")
        .def(py::init<Index, double, double, std::complex<double>, double>())
        .def_readonly("symbol", &TrackEstimate::symbol)
        .def_readonly("delay", &TrackEstimate::delay)
        .def_readonly("drift", &TrackEstimate::drift)
        .def_readonly("gain", &TrackEstimate::gain)
        .def_readonly("frequency", &TrackEstimate::frequency)
        .def_readonly("noise_variance", &TrackEstimate::noise_variance)
        .def_readonly("is_locked", &TrackEstimate::is_locked)
        .def_readonly("is_lost", &TrackEstimate::is_lost);

    py::class_<TrackerBank>(module, "TrackerBank")
        .def(py::init<Index, Index>())
        .def("start",
             [](TrackerBank& self, Index slot, const Array<Sample>& table, Index reach,
                double centre_frequency, const Array<std::uint8_t>& data,
                const TrackEstimate& estimate) {
                 self.slots.at(slot).emplace(as_table(table, reach), centre_frequency,
                                             std::vector(data.data(), data.data() + data.size()),
                                             estimate);
             })
        .def("stop", [](TrackerBank& self, Index slot) { self.slots.at(slot).reset(); })
        .def("estimate",
             [](TrackerBank& self, Index slot) { return self.slots.at(slot).value().estimate(); })
        .def("push", [](TrackerBank& self, const Array<Sample>& samples) {
            Array<Sample> residual(samples.size());
            Sample* target = residual.mutable_data();
            std::vector<LinkState> states;
            {
                py::gil_scoped_release released;
                states = self.push(samples.data(), target, samples.size());
            }
            return std::pair(residual, Array<LinkState>(states.size(), states.data()));
        });
}

} // namespace gr::mucss
