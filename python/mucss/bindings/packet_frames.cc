// SPDX-License-Identifier: GPL-3.0-or-later
// The packet kernels that work on a frame's bits: the code, and the fields.
#include "packet.h"
#include <gnuradio/mucss/packet/coding/field.h>

using namespace pybind11::literals;

namespace gr::mucss
{

namespace
{

using Bits = std::vector<std::uint8_t>;

void require_cover(const Field& field, const py::array& values)
{
    require(values.size() >= field.end(), "the array must cover the field");
}

std::optional<py::bytes> as_bytes(const std::optional<std::string>& data)
{
    return data ? std::optional(py::bytes(*data)) : std::nullopt;
}

void bind_code(py::module_& module)
{
    module.attr("TAIL_BITS") = Trellis::tail_bits;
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

void bind_fields(py::module_& module)
{
    py::class_<Field, std::shared_ptr<Field>>(module, "Field")
        .def(py::init([](const Array<Index>& positions, const Array<std::uint8_t>& whitening,
                         bool is_coded) {
                 std::vector<Index> all(positions.data(), positions.data() + positions.size());
                 const Index size = whitening.size();
                 for (const Index position : all)
                     require(0 <= position && position < size, "a bit lies beyond the frame");
                 return Field(std::move(all), whitening.data(), is_coded);
             }),
             "positions"_a, "whitening"_a, "is_coded"_a)
        .def(
            "write",
            [](const Field& self, Output<std::uint8_t> bits, const py::bytes& data) {
                require_cover(self, bits);
                self.write(bits.mutable_data(), data);
            },
            "bits"_a.noconvert(), "data"_a)
        .def(
            "write_bits",
            [](const Field& self, Output<std::uint8_t> bits, const Array<std::uint8_t>& values) {
                require_cover(self, bits);
                self.write_bits(bits.mutable_data(),
                                Bits(values.data(), values.data() + values.size()));
            },
            "bits"_a.noconvert(), "values"_a)
        .def(
            "write_ratios",
            [](const Field& self, Output<float> llrs, const Array<float>& own) {
                require_cover(self, llrs);
                require(own.size() == self.size(), "each of the field's bits needs a ratio");
                self.write_ratios(llrs.mutable_data(), Reals(own.data(), own.data() + own.size()),
                                  1);
            },
            "llrs"_a.noconvert(), "own"_a)
        .def("read", [](const Field& self, const Array<float>& llrs) {
            require_cover(self, llrs);
            const Reals own = self.read(llrs.data());
            return Output<float>(own.size(), own.data());
        });

    py::class_<Reading>(module, "Reading")
        .def(py::init([](std::shared_ptr<Field> field, const Array<float>& llrs) {
            require_cover(*field, llrs);
            return Reading(std::move(field), llrs.data());
        }))
        .def("next", [](Reading& self) { return as_bytes(self.next()); })
        .def(
            "write_extrinsic",
            [](const Reading& self, Output<float> priors, float scale) {
                require_cover(self.field(), priors);
                self.write_extrinsic(priors.mutable_data(), scale);
            },
            "priors"_a.noconvert(), "scale"_a);
}

} // namespace

void bind_frames(py::module_& module)
{
    bind_code(module);
    bind_fields(module);
}

} // namespace gr::mucss
