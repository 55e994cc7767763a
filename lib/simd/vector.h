// SPDX-License-Identifier: GPL-3.0-or-later
// Vector types and helpers of the width MUCSS_VECTOR_BYTES.
//
// All of it has internal linkage, and no inline library function is used: the linker could
// otherwise hand code built for one instruction set to a CPU that lacks it.
#pragma once

#include <cstdint>
#if MUCSS_VECTOR_BYTES > 16
#include <immintrin.h>
#endif

namespace
{

using Index = std::int64_t;

typedef float Floats __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef std::int32_t Ints __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef std::uint32_t Words __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef std::uint64_t Pairs __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef float Floats4 __attribute__((vector_size(16)));
typedef float Floats8 __attribute__((vector_size(32)));

constexpr Index lanes = MUCSS_VECTOR_BYTES / 4;

template <class Vector = Floats>
inline Vector load(const void* from)
{
    Vector vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class Vector>
inline void store(void* to, Vector vector)
{
    __builtin_memcpy(to, &vector, sizeof vector);
}

/// Access to a whole vector.
struct Whole {
    Floats get(const float* from) const { return load(from); }
    void put(float* to, Floats vector) const { store(to, vector); }
};

/// Access to the first lanes of a vector; the others read as 0. A call to memcpy here would make
/// the compiler keep every loop's sums in memory.
struct Part {
    Index count;

#if MUCSS_VECTOR_BYTES == 64
    __mmask16 mask() const { return (1u << count) - 1; }
    Floats get(const float* from) const { return _mm512_maskz_loadu_ps(mask(), from); }
    void put(float* to, Floats vector) const { _mm512_mask_storeu_ps(to, mask(), vector); }
#elif MUCSS_VECTOR_BYTES == 32
    __m256i mask() const { return (__m256i)(Ints{0, 1, 2, 3, 4, 5, 6, 7} < int(count)); }
    Floats get(const float* from) const { return _mm256_maskload_ps(from, mask()); }
    void put(float* to, Floats vector) const { _mm256_maskstore_ps(to, mask(), vector); }
#else
    Floats get(const float* from) const
    {
        return Floats{from[0], count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
    }
    void put(float* to, Floats vector) const
    {
        to[0] = vector[0];
        if (count > 1)
            to[1] = vector[1];
        if (count > 2)
            to[2] = vector[2];
    }
#endif
};

/// Calls body(i, access) for each vector of floats [begin, end). The tail takes the same
/// arithmetic as the rest, so it rounds alike.
template <class Body>
__attribute__((always_inline)) inline void for_each_vector(Index begin, Index end, Body body)
{
    Index i = begin;
    for (; i + lanes <= end; i += lanes)
        body(i, Whole{});
    if (i < end)
        body(i, Part{end - i});
}

/// Stops the compiler from loading a vector again for each use.
inline void keep_in_register([[maybe_unused]] Floats& vector)
{
#ifdef __x86_64__
    asm("" : "+v"(vector));
#endif
}

inline Floats alternate(float even, float odd)
{
    Floats vector{};
    for (Index i = 0; i < lanes; ++i)
        vector[i] = i % 2 ? odd : even;
    return vector;
}

/// Exchanges the real and imaginary part of each complex number.
inline Floats swap_parts(Floats vector)
{
#if MUCSS_VECTOR_BYTES == 32
    return _mm256_permute_ps(vector, 0b10'11'00'01); // AVX2 cannot rotate in one instruction
#else
    return (Floats)(((Pairs)vector << 32) | ((Pairs)vector >> 32));
#endif
}

/// Copies the real part of each complex number over its imaginary part.
inline Floats first_parts(Floats vector)
{
    const Pairs high = (Pairs)vector << 32;
    return (Floats)(high | (high >> 32));
}

// The halves are taken with intrinsics. Were they read through a pointer, the compiler would keep
// the caller's sum in memory, throughout its loop.
#if MUCSS_VECTOR_BYTES > 16
inline Floats4 add_halves(Floats8 vector)
{
    return _mm256_castps256_ps128(vector) + _mm256_extractf128_ps(vector, 1);
}
#endif

/// Sums every fourth lane.
inline Floats4 fold(Floats vector)
{
#if MUCSS_VECTOR_BYTES == 64
    return add_halves(_mm512_extractf32x8_ps(vector, 0) + _mm512_extractf32x8_ps(vector, 1));
#elif MUCSS_VECTOR_BYTES == 32
    return add_halves(vector);
#else
    return vector;
#endif
}

inline float sum(Floats vector)
{
    const Floats4 four = fold(vector);
    return (four[0] + four[2]) + (four[1] + four[3]);
}

/// Adds lanes `distance` apart, in a and in b, and packs both results into one vector.
template <int distance>
inline Floats add_and_pack(Floats a, Floats b)
{
    Ints low{};
#pragma GCC unroll 16
    for (int i = 0; i < lanes; ++i)
        low[i] = i / distance * 2 * distance + i % distance;
#ifdef __clang__
    Floats packed{};
    for (int i = 0; i < lanes; ++i) {
        const Floats from = low[i] < lanes ? a : b;
        packed[i] = from[low[i] % lanes] + from[low[i] % lanes + distance];
    }
    return packed;
#else
    return __builtin_shuffle(a, b, low) + __builtin_shuffle(a, b, low + distance);
#endif
}

/// out[n] = sum(vectors[n]), with the same additions, for a power of two of vectors.
template <int total, int count = total, int distance = lanes / 2>
inline void sum_each(float* out, const Floats (&vectors)[count])
{
    if constexpr (distance == 0) {
        __builtin_memcpy(out, vectors, total * sizeof(float));
    } else {
        Floats packed[(count + 1) / 2];
#pragma GCC unroll 8
        for (int i = 0; i < count; i += 2)
            packed[i / 2] = add_and_pack<distance>(vectors[i], vectors[count > 1 ? i + 1 : i]);
        sum_each<total, (count + 1) / 2, distance / 2>(out, packed);
    }
}

} // namespace
