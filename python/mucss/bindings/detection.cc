// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/mucss/detection/joint_detector.h>
#include <gnuradio/mucss/detection/matched_filter.h>
#include <gnuradio/mucss/detection/symbol_solver.h>

namespace gr::mucss
{

namespace
{

/// Runs `decide` without the GIL, and returns its symbols and log-likelihood ratios by row.
template <class Decide>
py::tuple as_arrays(const Detector& detector, Decide decide)
{
    Decisions decisions;
    {
        py::gil_scoped_release released;
        decisions = decide();
    }
    const Index users = detector.num_users(), bits = users * detector.bits_per_symbol();
    return py::make_tuple(
        Array<std::uint8_t>({Index(decisions.symbols.size()) / users, users},
                            decisions.symbols.data()),
        Array<float>({Index(decisions.llrs.size()) / bits, bits}, decisions.llrs.data()));
}

} // namespace

void bind_detection(py::module_& module)
{
    py::class_<Detector>(module, "Detector")
        .def("announce", &announce<Detector>)
        .def("set_noise_variance", &Detector::set_noise_variance)
        .def("push",
             [](Detector& self, const Array<Sample>& samples) {
                 return as_arrays(self, [&] { return self.push(samples.data(), samples.size()); });
             })
        .def("flush", [](Detector& self) { return as_arrays(self, [&] { return self.flush(); }); });

    py::class_<MatchedFilter, Detector>(module, "MatchedFilter")
        .def(py::init([](const Array<Sample>& waveforms, Index reach, bool soft, bool coherent) {
                 return new MatchedFilter(as_table(waveforms, reach), soft, coherent);
             }),
             py::arg("waveforms"), py::arg("reach"), py::arg("soft"), py::arg("coherent"));

    py::class_<JointDetector, Detector>(module, "JointDetector")
        .def(py::init([](const Array<Sample>& waveforms, Index reach, bool soft, int rounds) {
                 return new JointDetector(
                     as_table(waveforms, reach), soft,
                     std::make_unique<SymbolSolver>(waveforms.shape(1), rounds));
             }),
             py::arg("waveforms"), py::arg("reach"), py::arg("soft"), py::arg("rounds"))
        .attr("MAX_DIMENSIONS") = JointDetector::max_dimensions;
}

} // namespace gr::mucss
