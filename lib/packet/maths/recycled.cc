// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/recycled.h>

#include <algorithm>
#include <new>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, bytes)
#define ASAN_UNPOISON_MEMORY_REGION(memory, bytes)
#endif

namespace gr::mucss
{

namespace
{

// Stack k holds blocks of 64 << k bytes, up to 128 KiB. Larger ones are rare enough for malloc.
constexpr std::size_t cache_line = 64, num_stacks = 12;
constexpr std::size_t most_blocks = 1024, most_bytes = 1 << 21; // in one stack
constexpr std::align_val_t alignment{cache_line};

struct Stack {
    std::size_t count, capacity;
    void* blocks[most_blocks];
};

// They have no destructor, so they still answer while a thread's other objects are destroyed.
thread_local Stack stacks[num_stacks];

/// Gives the stacks their capacities, and empties them for good when the thread ends.
struct Keeper {
    Keeper()
    {
        for (std::size_t k = 0; k < num_stacks; ++k)
            stacks[k].capacity = std::min(most_blocks, most_bytes / (cache_line << k));
    }
    ~Keeper()
    {
        for (Stack& stack : stacks)
            for (stack.capacity = 0; stack.count;)
                ::operator delete(stack.blocks[--stack.count], alignment);
    }
};

std::size_t stack_for(std::size_t bytes)
{
    return bytes <= cache_line ? 0 : 64 - __builtin_clzll((bytes - 1) / cache_line);
}

void* new_block(std::size_t bytes)
{
    static thread_local Keeper keeper;
    return ::operator new(bytes, alignment);
}

} // namespace

void* take_memory(std::size_t bytes)
{
    const std::size_t k = stack_for(bytes);
    if (k >= num_stacks)
        return new_block(bytes);
    Stack& stack = stacks[k];
    void* memory = stack.count ? stack.blocks[--stack.count] : new_block(cache_line << k);
    ASAN_POISON_MEMORY_REGION(memory, cache_line << k);
    ASAN_UNPOISON_MEMORY_REGION(memory, bytes);
    return memory;
}

void give_memory(void* memory, std::size_t bytes)
{
    const std::size_t k = stack_for(bytes);
    Stack* stack = k < num_stacks ? &stacks[k] : nullptr;
    if (!stack || stack->count == stack->capacity)
        return ::operator delete(memory, alignment);
    ASAN_POISON_MEMORY_REGION(memory, cache_line << k);
    stack->blocks[stack->count++] = memory;
}

} // namespace gr::mucss
