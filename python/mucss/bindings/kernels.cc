// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/mucss/simd.h>

using namespace gr::mucss;

PYBIND11_MODULE(_kernels, module)
{
    module.doc() = "The sample loops of gr-mucss. They do not need GNU Radio.";

    module.attr("VERSION") = MUCSS_VERSION;

    PYBIND11_NUMPY_DTYPE(LinkState, sample, symbol, user, delay, gain, frequency);
    module.attr("LINK_STATE") = py::dtype::of<LinkState>();

    module.def("simd_paths", [] {
        py::list names;
        for (auto path = simd::supported(); *path; ++path)
            names.append((*path)->name);
        return names;
    });
    module.def("simd_path", [] { return simd::kernels().name; });
    module.def("select_simd_path", &simd::select);

    bind_channel(module);
    bind_receiver(module);
}
