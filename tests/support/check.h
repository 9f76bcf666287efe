/* Declaring tests and checking values, over CUnit. A suite is a file, and a failed check ends its test. */
#pragma once

#include <CUnit/CUnit.h>
#include <glib.h>

#include "base/error.h"

#define TEST(name)                                                 \
    static void name(void);                                        \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        test_register(__FILE__, #name, name);                      \
    }                                                              \
    static void name(void)

#define CHECK(condition) ((condition) ? check_passed() : check_failed(__FILE__, __LINE__, "%s", #condition))
#define CHECK_THAT(condition, ...) \
    ((condition) ? check_passed() : check_failed(__FILE__, __LINE__, __VA_ARGS__))
#define CHECK_EQUAL(actual, expected) \
    check_equal((long long)(actual), (long long)(expected), #actual, __FILE__, __LINE__)
#define CHECK_TEXT(actual, expected) check_text(actual, expected, false, __FILE__, __LINE__)
#define CHECK_HOLDS(actual, part) check_text(actual, part, true, __FILE__, __LINE__)
#define CHECK_BYTES(actual, length, hex) check_bytes(actual, length, hex, __FILE__, __LINE__)

/* For a call that sets `error`, which is there for tests to pass. */
#define CHECK_DONE(call) CHECK_THAT(call, "%s: %s", #call, error.text)
extern struct error error;

void test_register(const char *file, const char *name, void (*function)(void));
void check_passed(void);
_Noreturn void check_failed(const char *file, int line, const char *format, ...) PRINTF_LIKE(3);
void check_equal(long long actual, long long expected, const char *what, const char *file, int line);
void check_text(const char *actual, const char *expected, bool part, const char *file, int line);
void check_bytes(const void *actual, size_t length, const char *hex, const char *file, int line);

/* Ends the test as skipped, or as failed where MSCHUB_NO_SKIP is set. */
_Noreturn void skip(const char *why);

/* Returns `pointer`, and releases it when the test ends, last in first out. */
void *later(void *pointer, GDestroyNotify release);
#define LATER(pointer, release) \
    ((__typeof__(pointer))later(pointer, (GDestroyNotify)(void (*)(void))(release)))
bool test_has_failed(void);

/* These last until the test ends. */
const char *text_of(const char *format, ...) PRINTF_LIKE(1);
const char *temporary_folder(void);
const char *write_file(const char *name, const void *bytes, ssize_t size);
GRand *seeded(guint32 seed);

/* Skips if the program is not on the PATH. */
const char *need_program(const char *name);
const char *source_path(const char *name);

unsigned occurrences(const char *text, const char *part);

/* The second word of the command line: the rig that scenarios run on. */
extern const char *test_variant;
