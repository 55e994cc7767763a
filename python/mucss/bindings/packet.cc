// SPDX-License-Identifier: GPL-3.0-or-later
// The packet kernels' module, with the search and the tracking. _packet.pyi gives their types.
#include "packet.h"
#include <gnuradio/mucss/packet/search/search.h>
#include <gnuradio/mucss/simd.h>

using namespace gr::mucss;
using namespace pybind11::literals;

namespace
{

void bind_tracking(py::module_& module)
{
    py::class_<Chirp, std::shared_ptr<Chirp>>(module, "Chirp")
        .def(
            py::init([](const Array<Sample>& waveforms, Index reach,
                        std::vector<double> frequencies, double bandwidth, double lookalike_delay) {
                std::vector<Series> rows = rows_of(waveforms);
                require(frequencies.size() == rows.size(), "each waveform needs a frequency");
                return Chirp{waveforms.shape(1),     reach,     std::move(rows),
                             std::move(frequencies), bandwidth, lookalike_delay};
            }));

    py::class_<Arrival>(module, "Arrival")
        .def("__deepcopy__", deep_copy<Arrival>)
        .def_readonly("row", &Arrival::row)
        .def_readonly("delay", &Arrival::delay)
        .def_readonly("frequency", &Arrival::frequency)
        .def_readonly("amplitude", &Arrival::amplitude);

    py::class_<Track>(module, "Track")
        .def(py::init<std::shared_ptr<Chirp>, bool, Index, Index, Arrival>())
        .def("__deepcopy__", deep_copy<Track>)
        .def(
            "observe",
            [](Track& self, Residual& residual, Index begin, Index end,
               const Array<Sample>& phasors, const Array<float>& priors, Output<float> llrs,
               Index sides) {
                require(0 <= begin && begin < end && end <= phasors.size() &&
                            end * self.bits_per_symbol() <= std::min(priors.size(), llrs.size()),
                        "the arrays must cover the symbols");
                float* out = llrs.mutable_data();
                py::gil_scoped_release released;
                self.observe(residual, begin, end, phasors.data(), priors.data(), out, sides);
            },
            "residual"_a, "begin"_a, "end"_a, "phasors"_a, "priors"_a, "llrs"_a.noconvert(),
            "sides"_a)
        .def(
            "cancel",
            [](Track& self, Residual& residual, const Array<float>& priors, bool refit_levels) {
                require(self.observed_end() * self.bits_per_symbol() <= priors.size(),
                        "the priors must cover the symbols");
                py::gil_scoped_release released;
                self.cancel(residual, priors.data(), refit_levels);
            },
            "residual"_a, "priors"_a, "refit_levels"_a = false)
        .def("relax", &Track::relax, WithoutGil())
        .def("retime", &Track::retime, WithoutGil())
        .def("try_lookalikes", &Track::try_lookalikes, WithoutGil())
        .def("end_pass", &Track::end_pass)
        .def("truncate", [](Track& self, Residual& residual,
                            Index end) { self.signal().truncate(residual, end); })
        .def("add_to", [](Track& self, Residual& residual, Index begin,
                          Index end) { self.signal().add_to(residual, begin, end); })
        .def("evidence", &Track::evidence)
        .def_property_readonly("certainty", &Track::certainty)
        .def_property_readonly("delay", &Track::delay)
        .def_property_readonly("drift", &Track::drift)
        .def_property_readonly("frequency", &Track::frequency)
        .def_property_readonly("mean_power", &Track::mean_power)
        .def_property_readonly("snr", &Track::snr);
    module.attr("MAX_EXCURSION") = Track::max_excursion;
}

void bind_search(py::module_& module)
{
    py::class_<PreambleGroup>(module, "PreambleGroup")
        .def(py::init([](double slope, Index head_length, Index sub_band,
                         const Array<Sample>& words, std::vector<Index> users) {
            PreambleGroup group{slope, head_length, sub_band, rows_of(words), std::move(users)};
            require(group.users.size() == group.words.size(), "each word needs a user");
            require(2 < head_length && head_length < words.shape(1),
                    "a word has a head and a tail");
            return group;
        }));

    py::class_<Finder>(module, "Finder")
        .def(py::init([](std::vector<PreambleGroup> groups,
                         const std::vector<std::shared_ptr<Chirp>>& chirps, double centre,
                         double width, double max_frequency) {
            return Finder(std::move(groups), {chirps.begin(), chirps.end()}, centre, width,
                          max_frequency);
        }));

    py::class_<Found>(module, "Found")
        .def_readonly("finder", &Found::finder)
        .def_readonly("group", &Found::group)
        .def_readonly("word", &Found::word)
        .def_readonly("arrival", &Found::arrival);

    py::class_<Search>(module, "Search")
        .def(py::init<std::vector<Finder>, Index, Index>())
        .def("__deepcopy__", deep_copy<Search>)
        .def_property_readonly("rows_before", &Search::rows_before)
        .def_property_readonly("rows_after", &Search::rows_after)
        .def("cover", &Search::cover)
        .def("scan", &Search::scan, WithoutGil())
        .def("next", &Search::next, WithoutGil())
        .def("forget", &Search::forget);
    module.attr("LATEST_ECHO") = Search::latest_echo;
}

} // namespace

PYBIND11_MODULE(_packet, module)
{
    module.doc() = "The sample loops of the packet transmitter and receiver.";
    module.def("select_simd_path", &simd::select);
    bind_samples(module);
    bind_frames(module);
    bind_tracking(module);
    bind_search(module);
}
