// SPDX-License-Identifier: GPL-3.0-or-later
// The packet kernels that work on a frame's bits: the code, and the formats.
#include "packet.h"
#include <gnuradio/mucss/packet/tracking/frame_detector.h>

namespace gr::mucss
{

namespace
{

Header as_header(const HeaderTuple& fields)
{
    const auto [version, payload_bytes, fec, sequence, is_continuation] = fields;
    require(0 <= payload_bytes && payload_bytes <= max_payload_bytes, "too long a payload");
    return {version, payload_bytes, fec, sequence, is_continuation};
}

void bind_code(py::module_& module)
{
    module.def("encode", [](const py::bytes& data) {
        const Bits coded = encode(data);
        return Output<std::uint8_t>(coded.size(), coded.data());
    });
    py::class_<Trellis>(module, "Trellis")
        .def(py::init([](const Array<float>& llrs) { return Trellis(llrs.data(), llrs.size()); }))
        .def("extrinsic",
             [](const Trellis& self) {
                 Output<float> out(self.num_coded_bits());
                 self.extrinsic(out.mutable_data());
                 return out;
             })
        .def("next_path", [](Trellis& self, float max_deficit) {
            return as_bytes(self.next_path(max_deficit));
        });
}

void bind_formats(py::module_& module)
{
    py::class_<FrameCoder, std::shared_ptr<FrameCoder>>(module, "FrameCoder")
        .def("symbols",
             [](const FrameCoder& self, const HeaderTuple& fields, const py::bytes& data) {
                 const Header header = as_header(fields);
                 const Reals llrs = self.encode(header, self.body(header), data);
                 const Layout& layout = self.layout();
                 const Alphabet alphabet{1 << (layout.bits_per_symbol - layout.has_signs),
                                         layout.has_signs};
                 Series phasors = self.phasors(self.length(header));
                 Bits sub_bands(phasors.size());
                 for (std::size_t n = 0; n < phasors.size(); ++n) {
                     Index point = 0;
                     for (Index bit = 0; bit < layout.bits_per_symbol; ++bit)
                         point = 2 * point + (llrs[n * layout.bits_per_symbol + bit] > 0);
                     sub_bands[n] = std::uint8_t(alphabet.sub_band(point));
                     phasors[n] *= alphabet.sign(point);
                 }
                 return std::pair(Output<std::uint8_t>(sub_bands.size(), sub_bands.data()),
                                  Output<Sample>(phasors.size(), phasors.data()));
             })
        .def("read_header", [](const FrameCoder& self, const Array<float>& llrs) {
            require(llrs.size() >= self.layout().header_end * self.layout().bits_per_symbol,
                    "the ratios must cover the header");
            const std::optional<HeaderReading> reading = self.read_header(llrs.data());
            return reading ? std::optional(as_tuple(reading->header)) : std::nullopt;
        });
    py::class_<FrameFormat, std::shared_ptr<FrameFormat>>(module, "FrameFormat")
        .def("coder", &FrameFormat::coder);
    module.def("version1", version1);
    module.def("version2", version2);
    module.attr("SIGNATURES") = version2_signatures;
}

} // namespace

void bind_frames(py::module_& module)
{
    bind_code(module);
    bind_formats(module);
}

} // namespace gr::mucss
