// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/mucss/packet/cancellation.h>
#include <gnuradio/mucss/packet/tracking.h>

#include <pybind11/stl.h>

namespace gr::mucss
{

namespace
{

/// User, first symbol, begin and end of each frame.
using Frames = std::vector<std::array<Index, 4>>;
using Estimates = std::vector<Estimate>;

FrameRows rows_of(const std::array<Index, 4>& frame)
{
    return {frame[0], frame[1], frame[2], frame[3]};
}

Estimate new_estimate(const std::array<double, 4>& parameters,
                      const std::array<double, 4>& deviations, double amplitude, double noise_ratio)
{
    Estimate estimate{parameters[0], parameters[1], parameters[2],
                      parameters[3], amplitude,     noise_ratio};
    for (int i = 0; i < 4; ++i)
        estimate.covariance[i][i] = deviations[i] * deviations[i];
    return estimate;
}

Array<LinkState> frame_link_states(const Frames& frames, const Estimates& estimates, Index margin)
{
    std::vector<LinkState> states;
    for (std::size_t place = 0; place < frames.size(); ++place)
        add_link_states(states, place, rows_of(frames[place]), estimates.at(place), margin);
    return Array<LinkState>(states.size(), states.data());
}

std::vector<Measurement> measure_frames(const Frames& frames, const Estimates& priors,
                                        const Estimates& used, const Array<double>& turn_rates,
                                        const Array<std::uint8_t>& symbols,
                                        const Array<Sample>& remainders)
{
    const Index count = frames.size();
    require(remainders.size() == symbols.size() && symbols.size() % count == 0,
            "a row needs one symbol and one remainder per frame");
    std::vector<Measurement> measurements;
    for (Index place = 0; place < count; ++place) {
        const FrameRows frame = rows_of(frames[place]);
        require(frame.begin >= 0 && frame.end * count <= symbols.size(),
                "a frame is beyond the rows");
        measurements.push_back(measure(priors.at(place), used.at(place), frame,
                                       turn_rates.data(frame.user), symbols.data() + place,
                                       remainders.data() + place, count));
    }
    return measurements;
}

Array<Sample> cancel_arrays(py::array_t<Sample, py::array::c_style> samples,
                            const Array<Sample>& waveforms, Index reach,
                            const Array<LinkState>& states, const Array<std::uint8_t>& symbols,
                            const Array<Sample>& weights)
{
    const WaveformTable table = as_table(waveforms, reach);
    require(symbols.ndim() == 2 && symbols.shape(1) == table.num_users &&
                weights.size() == symbols.size(),
            "a row needs one symbol and one weight per user");
    Array<Sample> remainders({symbols.shape(0), symbols.shape(1)});
    Sample *signal = samples.mutable_data(), *out = remainders.mutable_data();
    {
        py::gil_scoped_release released;
        cancel(signal, samples.size(), table, states.data(), states.size(), symbols.data(),
               weights.data(), symbols.shape(0), out);
    }
    return remainders;
}

} // namespace

void bind_packet(py::module_& module)
{
    py::class_<Estimate>(module, "Estimate")
        .def(py::init(&new_estimate))
        .def_readonly("turn_rate", &Estimate::turn_rate)
        .def_readonly("delay", &Estimate::delay)
        .def_readonly("drift", &Estimate::drift)
        .def_readonly("amplitude", &Estimate::amplitude)
        .def_readonly("noise_ratio", &Estimate::noise_ratio)
        .def("loosened", &Estimate::loosened)
        .def("with_amplitude", [](Estimate copy, double amplitude) {
            copy.amplitude = amplitude;
            return copy;
        });
    py::class_<Measurement>(module, "Measurement")
        .def_property_readonly("estimate", [](const Measurement& self) { return self.estimate; })
        .def_readonly("correction", &Measurement::correction)
        .def_readonly("is_lost", &Measurement::is_lost);
    module.def("frame_link_states", &frame_link_states);
    module.def("measure_frames", &measure_frames);
    module.def("cancel", &cancel_arrays, py::arg("samples").noconvert(), py::arg("waveforms"),
               py::arg("reach"), py::arg("states"), py::arg("symbols"), py::arg("weights"));
}

} // namespace gr::mucss
