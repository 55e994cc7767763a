// SPDX-License-Identifier: GPL-3.0-or-later
// The packet kernels that work on the stream as a whole: its rate, its store and its interference.
#include "packet.h"
#include <gnuradio/mucss/packet/interference/dc_canceller.h>
#include <gnuradio/mucss/packet/interference/impulses.h>
#include <gnuradio/mucss/packet/interference/narrowband.h>
#include <gnuradio/mucss/packet/residual.h>
#include <gnuradio/mucss/simd.h>

using namespace pybind11::literals;

namespace gr::mucss
{

namespace
{

Index count_rows(const py::array& rows, Index length)
{
    require(rows.ndim() == 2 && rows.shape(1) == length, "the samples must be in rows of a symbol");
    return rows.shape(0);
}

void bind_rate_conversion(py::module_& module)
{
    module.def(
        "mix",
        [](Output<Sample> out, const Array<Sample>& in, const Array<Sample>& carrier,
           Sample start) {
            require(in.size() == out.size() && carrier.size() == out.size(), "the sizes differ");
            simd::packet_kernels().multiply_scaled(floats(out.mutable_data()), floats(in.data()),
                                                   floats(carrier.data()), start.real(),
                                                   start.imag(), out.size());
        },
        "out"_a.noconvert(), "samples"_a, "carrier"_a, "start"_a);
    module.def("resample", [](const Array<Sample>& in, const Array<float>& taps, Index down,
                              Index first, Index count, const ThreadPool& pool) {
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
            pool.for_each_range(count, 2048, [&](Index begin, Index end) {
                simd::packet_kernels().resample(values + 2 * begin, floats(in.data()), taps.data(),
                                                num_taps, up, down, first + begin * down,
                                                end - begin);
            });
        }
        return out;
    });
}

void bind_residual(py::module_& module)
{
    module.def("energy", [](const Array<Sample>& samples) {
        const float* parts = floats(samples.data());
        return simd::kernels().dot(parts, parts, 2 * samples.size());
    });

    module.def("row_powers", [](const Array<Sample>& rows) {
        require(rows.ndim() == 2, "the samples must be in rows");
        Output<float> sums(rows.shape(0)), peaks(rows.shape(0));
        simd::packet_kernels().row_powers(sums.mutable_data(), peaks.mutable_data(),
                                          floats(rows.data()), rows.shape(0), rows.shape(1));
        return std::pair(sums, peaks);
    });

    py::class_<Residual>(module, "Residual")
        .def_property_readonly("samples_per_symbol", &Residual::samples_per_symbol)
        .def_property_readonly("end_row", &Residual::end_row)
        .def("append",
             [](Residual& self, const Array<Sample>& rows) {
                 require(rows.ndim() == 3 && rows.shape(0) == self.antennas() &&
                             rows.shape(2) == self.samples_per_symbol(),
                         "the samples must be by antenna, in rows of a symbol");
                 self.append(rows.data(), rows.shape(1));
             })
        .def("rows",
             [](const Residual& self, Index begin, Index end, Index antenna) {
                 const Index length = self.samples_per_symbol();
                 Output<Sample> view({end - begin, length},
                                     self.read(begin * length, (end - begin) * length, antenna),
                                     py::cast(self, py::return_value_policy::reference));
                 view.attr("setflags")(false); // a write must go through `subtract`, to be noticed
                 return view;
             })
        .def("subtract",
             [](Residual& self, Index position, const Array<Sample>& samples, Index antenna) {
                 const auto pulse =
                     std::make_shared<Series>(samples.data(), samples.data() + samples.size());
                 self.add({{pulse, position, {-1.0f}, antenna}}, ThreadPool());
             })
        .def("antenna_energies", &Residual::antenna_energies);
    module.attr("MAX_ANTENNAS") = max_antennas;
    module.attr("DYNAMIC_RANGE") = Residual::dynamic_range;

    py::class_<DcCanceller>(module, "DcCanceller")
        .def(py::init<Index, double>())
        .def("__deepcopy__", deep_copy<DcCanceller>)
        .def(
            "subtract",
            [](DcCanceller& self, Output<Sample> rows, Index first_row) {
                self.subtract(rows.mutable_data(), first_row,
                              count_rows(rows, self.samples_per_symbol()));
            },
            "rows"_a.noconvert(), "first_row"_a)
        .def("learn", [](DcCanceller& self, const Array<Sample>& rows, Index first_row) {
            self.learn(rows.data(), first_row, count_rows(rows, self.samples_per_symbol()));
        });
}

void bind_interference(py::module_& module)
{
    module.attr("LEVEL_ROWS") = level_rows;
    module.def("find_impulses", [](const Array<Sample>& rows) {
        require(rows.ndim() == 2 && rows.shape(0) >= level_rows, "too few rows");
        const std::vector<Index> found = find_impulses(rows.data(), rows.shape(0), rows.shape(1));
        return Output<Index>(found.size(), found.data());
    });

    module.attr("CUT_RATIO") = ShortTimeSpectra::cut_ratio;
    py::class_<ShortTimeSpectra>(module, "ShortTimeSpectra")
        .def(py::init([](const Array<float>& window, std::vector<Index> band) {
            require(window.size() % ShortTimeSpectra::overlap == 0, "a window has whole hops");
            require(!band.empty(), "the band has no bins");
            return ShortTimeSpectra({window.data(), window.data() + window.size()},
                                    std::move(band));
        }))
        .def("__deepcopy__", deep_copy<ShortTimeSpectra>)
        .def("levels_if_alarming",
             [](ShortTimeSpectra& self, const Array<Sample>& samples, float least_power) {
                 const auto found =
                     self.levels_if_alarming(samples.data(), samples.size(), least_power);
                 return found ? std::optional(std::pair(found->peak, found->floor)) : std::nullopt;
             })
        .def("part_above", [](ShortTimeSpectra& self, const Array<Sample>& rows, float threshold,
                              float least_power) {
            require(rows.ndim() == 2, "the samples must be in rows");
            Output<Sample> out({rows.shape(0), rows.shape(1)});
            Sample* values = out.mutable_data();
            {
                py::gil_scoped_release released;
                self.part_above(values, rows.data(), rows.size(), threshold, least_power);
            }
            return out;
        });
}

} // namespace

void bind_samples(py::module_& module)
{
    bind_rate_conversion(module);
    bind_residual(module);
    bind_interference(module);
}

} // namespace gr::mucss
