// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/mucss/simd.h>

#include <cstdlib>

using namespace gr::mucss;

PYBIND11_MODULE(_kernels, module)
{
    module.doc() = "The sample loops of gr-mucss. They do not need GNU Radio.";

    // Until it has seen a large block freed, glibc returns every megabyte array to the system, and
    // streams then spend a third of their time in page faults. This block is never touched.
    void* volatile large_block = std::malloc(16 << 20);
    std::free(large_block);

    module.attr("VERSION") = MUCSS_VERSION;

    PYBIND11_NUMPY_DTYPE(LinkState, sample, symbol, user, delay, gain, frequency, moved, path,
                         slope, curve);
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
    bind_detection(module);
    bind_sync(module);
}
