/* mschub-tests SUITE [RIG] [TEST]...: runs the suites whose path holds SUITE, and prints TAP. */
#include <CUnit/TestRun.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/clock.h"
#include "base/privileges.h"
#include "bench/lab/instance.h"
#include "bench/sim/replay.h"
#include "tests/support/check.h"

struct test {
    const char *file, *name;
    void (*function)(void);
};

struct cleanup {
    void *pointer;
    GDestroyNotify release;
};

struct error error;
const char *test_variant = "memory";

static struct test tests[1024];
static size_t test_count;
static const struct test *current;
static jmp_buf way_out;
static GArray *cleanups;
static const char *skipped;
static const char *folder;
static bool failed;

void test_register(const char *file, const char *name, void (*function)(void))
{
    tests[test_count++] = (struct test){strstr(file, "tests/") + strlen("tests/"), name, function};
}

void check_passed(void)
{
    CU_PASS("");
}

void check_failed(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s:%d: %s: %s\n", file, line, current->name, text);
    CU_assertImplementation(CU_FALSE, (unsigned)line, text, file, "", CU_FALSE);
    g_free(text);
    failed = true;
    longjmp(way_out, 1);
}

void check_equal(long long actual, long long expected, const char *what, const char *file, int line)
{
    if (actual != expected)
        check_failed(file, line, "%s is %lld, not %lld", what, actual, expected);
    check_passed();
}

void check_text(const char *actual, const char *expected, bool part, const char *file, int line)
{
    if (!actual || (part ? !strstr(actual, expected) : strcmp(actual, expected) != 0))
        check_failed(file, line, "\"%.3000s\" %s \"%s\"", actual ? actual : "(null)",
                     part ? "does not hold" : "is not", expected);
    check_passed();
}

void check_bytes(const void *actual, size_t length, const char *hex, const char *file, int line)
{
    uint8_t expected[2048];
    if (hex_read(hex, expected, sizeof(expected)) != length || memcmp(actual, expected, length) != 0) {
        GString *text = g_string_new(NULL);
        for (size_t i = 0; i < length; i++)
            g_string_append_printf(text, "%02x", ((const uint8_t *)actual)[i]);
        check_failed(file, line, "%s is not %s", (char *)later(g_string_free(text, false), g_free), hex);
    }
    check_passed();
}

void skip(const char *why)
{
    if (getenv("MSCHUB_NO_SKIP"))
        check_failed(current->file, 0, "it may not skip: %s", why);
    skipped = g_intern_string(why);
    longjmp(way_out, 1);
}

bool test_has_failed(void)
{
    return failed;
}

void *later(void *pointer, GDestroyNotify release)
{
    if (pointer)
        g_array_append_vals(cleanups, &(struct cleanup){pointer, release}, 1);
    return pointer;
}

const char *text_of(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    return later(text, g_free);
}

const char *temporary_folder(void)
{
    if (!folder)
        folder = LATER(LATER(g_dir_make_tmp("mschub-test-XXXXXX", NULL), g_free), folder_remove);
    return folder;
}

const char *write_file(const char *name, const void *bytes, ssize_t size)
{
    const char *path = name[0] == '/' ? name : text_of("%s/%s", temporary_folder(), name);
    CHECK(g_file_set_contents_full(path, bytes, size, G_FILE_SET_CONTENTS_CONSISTENT, 0644, NULL));
    return path;
}

GRand *seeded(guint32 seed)
{
    return LATER(g_rand_new_with_seed(seed), g_rand_free);
}

const char *need_program(const char *name)
{
    const char *path = later(g_find_program_in_path(name), g_free);
    if (!path)
        skip(text_of("%s is not installed", name));
    return path;
}

const char *source_path(const char *name)
{
    return later(g_canonicalize_filename(name, getenv("MSCHUB_SOURCE")), g_free);
}

unsigned occurrences(const char *text, const char *part)
{
    unsigned count = 0;
    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

static void run_current(void)
{
    unsigned checks = CU_get_number_of_asserts();
    if (!setjmp(way_out)) {
        current->function();
        CHECK_THAT(CU_get_number_of_asserts() > checks, "it checks nothing");
    }
    while (cleanups->len) {
        struct cleanup cleanup = g_array_index(cleanups, struct cleanup, cleanups->len - 1);
        g_array_set_size(cleanups, cleanups->len - 1);
        if (!setjmp(way_out))
            cleanup.release(cleanup.pointer);
    }
}

static bool is_chosen(const struct test *test, int argc, char **argv)
{
    bool named = argc <= 3;
    for (int i = 3; i < argc; i++)
        named |= strstr(test->name, argv[i]) != NULL;
    return named && (argc <= 1 || strstr(test->file, argv[1]));
}

int main(int argc, char **argv)
{
    unsigned number = 0;
    bool any_failed = false;
    test_variant = argc > 2 ? argv[2] : test_variant;
    cleanups = g_array_new(false, false, sizeof(struct cleanup));
    setenv("PATH", text_of("%s:/usr/sbin:/sbin", getenv("PATH")), true);
    signal(SIGPIPE, SIG_IGN);
    limit_raise(RLIMIT_NOFILE);
    CU_initialize_registry();
    CU_pSuite suite = CU_add_suite("mschub", NULL, NULL);
    for (current = tests; current < tests + test_count; current++) {
        if (!is_chosen(current, argc, argv))
            continue;
        uint64_t start = clock_now();
        failed = false;
        skipped = folder = NULL;
        CU_run_test(suite, CU_add_test(suite, text_of("%s %s", current->file, current->name), run_current));
        any_failed |= failed || CU_get_number_of_failures();
        printf("%s %u - %s %s (%.1f s)%s%s\n", failed ? "not ok" : "ok", ++number, current->file,
               current->name, (double)(clock_now() - start) / SECOND, skipped ? " # SKIP " : "",
               skipped ? skipped : "");
        fflush(stdout);
    }
    printf("1..%u\n", number);
    CU_cleanup_registry();
    return any_failed || !number;
}
