/* The few macros that every part uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#ifndef MIN /* GLib and the C library have the same two. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#endif
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define UNUSED __attribute__((unused))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))
#define HOT_INLINE static inline __attribute__((always_inline))
#define CACHE_ALIGNED __attribute__((aligned(64)))

/* For words that another thread or process uses too. The relaxed ones promise no order. */
#define LOAD_RELAXED(word) __atomic_load_n(&(word), __ATOMIC_RELAXED)
#define STORE_RELAXED(word, value) __atomic_store_n(&(word), value, __ATOMIC_RELAXED)
#define ACQUIRE(word) __atomic_load_n(&(word), __ATOMIC_ACQUIRE)
#define PUBLISH(word, value) __atomic_store_n(&(word), value, __ATOMIC_RELEASE)
#define SWAP_IF(word, expected, value) \
    __atomic_compare_exchange_n(&(word), expected, value, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)

/* For two sides that each store a word and then load the other's: at least one sees the other's store. */
#define ORDERED_LOAD(word) __atomic_load_n(&(word), __ATOMIC_SEQ_CST)
#define ORDERED_SWAP(word, value) __atomic_exchange_n(&(word), value, __ATOMIC_SEQ_CST)

/* Counts up a word that has one writer, without the cost of a locked instruction. */
#define COUNT_UP(word, amount) STORE_RELAXED(word, LOAD_RELAXED(word) + (amount))

/* Copies to or from memory that another side may be using. The reader may get a mix of old and new bytes. */
static inline void copy_shared(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        STORE_RELAXED(((uint8_t *)to)[i], LOAD_RELAXED(((const uint8_t *)from)[i]));
}

enum exit_status { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2 };
