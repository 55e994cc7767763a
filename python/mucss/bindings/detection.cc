// SPDX-License-Identifier: GPL-3.0-or-later
#include "solvers.h"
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

/// An AlignedCorrelator made of two Python functions.
class PythonCorrelator : public AlignedCorrelator
{
public:
    PythonCorrelator(const WaveformTable& shape, py::function correlate,
                     py::function make_waveforms)
        : d_shape(shape), d_correlate(std::move(correlate)),
          d_make_waveforms(std::move(make_waveforms))
    {
    }

    ~PythonCorrelator() override
    {
        // The kernel drops its shortcut in mid-stream, when it does not hold the GIL.
        py::gil_scoped_acquire held;
        d_correlate = d_make_waveforms = py::function();
    }

    void correlate(Sample* correlations, const Sample* rows, Index count) override
    {
        py::gil_scoped_acquire held;
        const Array<Sample> view({count, d_shape.samples_per_symbol}, rows, py::none());
        const auto result = d_correlate(view).cast<Array<Sample>>();
        require(result.size() == count * d_shape.num_users * d_shape.order,
                "a row needs one correlation per user and value");
        std::copy_n(result.data(), result.size(), correlations);
    }

    void hand_over(UserTracks& tracks) override
    {
        py::gil_scoped_acquire held;
        const auto waveforms = d_make_waveforms().cast<Array<Sample>>();
        require(waveforms.size() == d_shape.num_users * d_shape.order * d_shape.samples_per_symbol,
                "the waveforms are not of the shape stated");
        d_shape.samples = waveforms.data();
        tracks.set_waveforms(d_shape);
    }

private:
    WaveformTable d_shape;
    py::function d_correlate, d_make_waveforms;
};

MatchedFilter* filter_with_shortcut(const std::tuple<Index, Index, Index>& shape, Index reach,
                                    bool soft, bool coherent, py::function correlate,
                                    py::function make_waveforms)
{
    const auto [users, order, length] = shape;
    const WaveformTable table{nullptr, users, order, length, reach};
    return new MatchedFilter(table, soft, coherent,
                             std::make_unique<PythonCorrelator>(table, correlate, make_waveforms));
}

} // namespace

void bind_detection(py::module_& module)
{
    py::class_<Detector>(module, "Detector")
        .def("announce",
             [](Detector& self, const Array<LinkState>& states, Index antenna) {
                 self.announce(states.data(), states.size(), antenna);
             })
        .def("set_noise_variance", &Detector::set_noise_variance)
        .def("push",
             [](Detector& self, const py::sequence& by_antenna) {
                 std::vector<Array<Sample>> arrays;
                 std::vector<const Sample*> samples;
                 for (const auto& own : by_antenna) {
                     samples.push_back(arrays.emplace_back(own.cast<Array<Sample>>()).data());
                     require(arrays.back().size() == arrays.front().size(),
                             "all antennas need equally many samples");
                 }
                 const Index length = arrays.at(0).size();
                 return as_arrays(self, [&] { return self.push(samples, length); });
             })
        .def("flush", [](Detector& self) { return as_arrays(self, [&] { return self.flush(); }); });

    py::class_<MatchedFilter, Detector>(module, "MatchedFilter")
        .def(py::init([](const Array<Sample>& waveforms, Index reach, bool soft, bool coherent) {
                 return new MatchedFilter(as_table(waveforms, reach), soft, coherent);
             }),
             py::arg("waveforms"), py::arg("reach"), py::arg("soft"), py::arg("coherent"))
        .def_static("with_shortcut", &filter_with_shortcut, py::arg("shape"), py::arg("reach"),
                    py::arg("soft"), py::arg("coherent"), py::arg("correlate"),
                    py::arg("make_waveforms"))
        .def("keep_scores", &MatchedFilter::keep_scores)
        .def("take_scores", [](MatchedFilter& self) {
            const std::vector<float> scores = self.take_scores();
            const Index users = self.num_users(), order = Index(1) << self.bits_per_symbol();
            return Array<float>({Index(scores.size()) / (users * order), users, order},
                                scores.data());
        });

    py::class_<JointDetector, Detector>(module, "JointDetector")
        .def(py::init([](const Array<Sample>& waveforms, Index reach, bool soft, int rounds,
                         Index antennas) {
                 return new JointDetector(
                     as_table(waveforms, reach), soft,
                     std::make_unique<SymbolSolver>(waveforms.shape(1), rounds), antennas);
             }),
             py::arg("waveforms"), py::arg("reach"), py::arg("soft"), py::arg("rounds"),
             py::arg("antennas"))
        .def_static(
            "with_solver",
            [](const Array<Sample>& waveforms, Index reach, bool soft, py::function solve,
               Index antennas) {
                return new JointDetector(as_table(waveforms, reach), soft, python_solver(solve),
                                         antennas);
            },
            py::arg("waveforms"), py::arg("reach"), py::arg("soft"), py::arg("solve"),
            py::arg("antennas"))
        .def("copy", [](const JointDetector& self) { return new JointDetector(self); })
        .attr("MAX_DIMENSIONS") = JointDetector::max_dimensions;

    module.def("solve", &solve_arrays, py::arg("correlations"), py::arg("bands"), py::arg("priors"),
               py::arg("rounds"));
    module.attr("PATH_REACH") = path_reach;
}

} // namespace gr::mucss
