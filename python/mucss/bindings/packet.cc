// SPDX-License-Identifier: GPL-3.0-or-later
// The packet receiver's kernels. _packet.pyi gives their types.
#include "arrays.h"
#include <gnuradio/mucss/packet/acquisition.h>
#include <gnuradio/mucss/packet/kernels.h>
#include <gnuradio/mucss/packet/trellis.h>
#include <gnuradio/mucss/simd.h>

#include <pybind11/stl.h>

using namespace gr::mucss;
using namespace pybind11::literals;

namespace
{

/// Written to, so it must be taken with noconvert.
template <class T>
using Output = py::array_t<T, py::array::c_style>;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

std::vector<Series> rows_of(const Array<Sample>& table)
{
    require(table.ndim() == 2 && table.size() > 0, "a table must have rows and columns");
    std::vector<Series> rows;
    for (Index row = 0; row < table.shape(0); ++row)
        rows.emplace_back(table.data(row), table.data(row) + table.shape(1));
    return rows;
}

void bind_rate_conversion(py::module_& module)
{
    module.def(
        "mix",
        [](Output<Sample> out, const Array<Sample>& in, const Array<Sample>& carrier,
           Sample start) {
            require(in.size() == out.size() && carrier.size() == out.size(), "the sizes differ");
            float* values = floats(out.mutable_data());
            std::fill_n(values, 2 * out.size(), 0.0f);
            simd::kernels().add_scaled(values, floats(in.data()), start.real(), start.imag(),
                                       out.size());
            simd::packet_kernels().multiply(values, values, floats(carrier.data()), out.size());
        },
        "out"_a.noconvert(), "samples"_a, "carrier"_a, "start"_a);
    module.def("resample", [](const Array<Sample>& in, const Array<float>& taps, Index down,
                              Index first, Index count) {
        require(taps.ndim() == 3 && taps.shape(1) % 8 == 0 && taps.shape(2) == 2,
                "taps are by phase, in eights, and each is doubled");
        const Index up = taps.shape(0), num_taps = taps.shape(1);
        require(first >= 0 && count >= 0 && down > 0 && up > 0 &&
                    (!count || (first + (count - 1) * down) / up + num_taps <= in.size()),
                "too few samples");
        Output<Sample> out(count);
        float* values = floats(out.mutable_data());
        {
            py::gil_scoped_release released;
            simd::packet_kernels().resample(values, floats(in.data()), taps.data(), num_taps, up,
                                            down, first, count);
        }
        return out;
    });
}

void bind_trellis(py::module_& module)
{
    py::class_<Trellis>(module, "Trellis")
        .def(py::init([](const Array<float>& llrs) { return Trellis(llrs.data(), llrs.size()); }))
        .def("extrinsic",
             [](const Trellis& self) {
                 Output<float> out(self.num_coded_bits());
                 self.extrinsic(out.mutable_data());
                 return out;
             })
        .def("next_path", [](Trellis& self, float max_deficit) -> std::optional<py::bytes> {
            const auto data = self.next_path(max_deficit);
            return data ? std::optional(py::bytes(*data)) : std::nullopt;
        });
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

    py::class_<ToneSearch>(module, "ToneSearch")
        .def(py::init<const std::vector<PreambleGroup>&, std::vector<Index>>())
        .def("scan", [](ToneSearch& self, const Array<Sample>& spectra) {
            require(spectra.ndim() == 2 && spectra.shape(0) >= self.window_rows(), "too few rows");
            for (const Index bin : self.bins())
                require(0 <= bin && bin < spectra.shape(1), "too few bins");
            py::gil_scoped_release released;
            std::vector<std::tuple<float, Index, double>> found;
            for (const Candidate& candidate : self.scan(spectra.data(), spectra.shape(1)))
                found.emplace_back(candidate.score, candidate.group, candidate.tone);
            return found;
        });

    py::class_<Acquired>(module, "Acquired")
        .def_readonly("word", &Acquired::word)
        .def_readonly("arrival", &Acquired::arrival);

    py::class_<Acquisition>(module, "Acquisition")
        .def(py::init([](std::vector<PreambleGroup> groups,
                         const std::vector<std::shared_ptr<Chirp>>& chirps, double centre,
                         double width, double max_frequency) {
            return Acquisition(std::move(groups), {chirps.begin(), chirps.end()}, centre, width,
                               max_frequency);
        }))
        .def("acquire", &Acquisition::acquire, WithoutGil());
}

void bind_tracking(py::module_& module)
{
    module.def("row_powers", [](const Array<Sample>& rows) {
        require(rows.ndim() == 2, "the samples must be in rows");
        Output<float> sums(rows.shape(0)), peaks(rows.shape(0));
        simd::packet_kernels().row_powers(sums.mutable_data(), peaks.mutable_data(),
                                          floats(rows.data()), rows.shape(0), rows.shape(1));
        return std::pair(sums, peaks);
    });

    py::class_<Residual>(module, "Residual")
        .def(py::init([](Output<Sample> samples, Index first) {
                 return Residual{samples.mutable_data(), first, first + samples.size()};
             }),
             "samples"_a.noconvert(), "first"_a, py::keep_alive<1, 2>());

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
        .def("__deepcopy__", [](const py::object& self, const py::dict&) { return self; })
        .def_readonly("row", &Arrival::row)
        .def_readonly("delay", &Arrival::delay)
        .def_readonly("frequency", &Arrival::frequency)
        .def_readonly("amplitude", &Arrival::amplitude);

    py::class_<Track>(module, "Track")
        .def(py::init<std::shared_ptr<Chirp>, bool, Index, Index, Arrival>())
        .def("__deepcopy__", [](const Track& self, const py::dict&) { return self; })
        .def(
            "observe",
            [](Track& self, Residual residual, Index begin, Index end, const Array<Sample>& phasors,
               const Array<float>& priors, Output<float> llrs, Index sides) {
                require(0 <= begin && begin < end && end <= phasors.size() &&
                            end * self.bits_per_symbol() <= std::min(priors.size(), llrs.size()),
                        "the arrays must cover the symbols");
                float* out = llrs.mutable_data();
                py::gil_scoped_release released;
                self.observe(residual, begin, end, phasors.data(), priors.data(), out, sides);
            },
            "residual"_a, "begin"_a, "end"_a, "phasors"_a, "priors"_a, "llrs"_a.noconvert(),
            "sides"_a)
        .def("cancel",
             [](Track& self, Residual residual, const Array<float>& priors) {
                 require(self.observed_end() > 0, "nothing has been observed");
                 require(self.observed_end() * self.bits_per_symbol() <= priors.size(),
                         "the priors must cover the symbols");
                 py::gil_scoped_release released;
                 self.cancel(residual, priors.data());
             })
        .def("relax", &Track::relax, WithoutGil())
        .def("retime", &Track::retime, WithoutGil())
        .def("try_lookalikes", &Track::try_lookalikes, WithoutGil())
        .def("truncate", [](Track& self, Residual residual,
                            Index end) { self.signal().truncate(residual, end); })
        .def("add_to", [](Track& self, Residual residual, Index begin,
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

} // namespace

PYBIND11_MODULE(_packet, module)
{
    module.doc() = "The sample loops of the packet transmitter and receiver.";
    module.def("select_simd_path", &simd::select);
    bind_rate_conversion(module);
    bind_trellis(module);
    bind_tracking(module);
    bind_search(module);
}
