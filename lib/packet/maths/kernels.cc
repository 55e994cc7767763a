// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/simd.h>

namespace gr::mucss::simd
{

extern const Kernels avx2, avx512;

namespace packet
{
extern const PacketKernels portable, avx2, avx512;
}

const PacketKernels& packet_kernels()
{
#ifdef MUCSS_X86
    if (&kernels() == &avx512)
        return packet::avx512;
    if (&kernels() == &avx2)
        return packet::avx2;
#endif
    return packet::portable;
}

} // namespace gr::mucss::simd
