#include "cli/check_names.h"

#include "base/options.h"
#include "base/text.h"

enum { SAMPLE_NAMES = 3 };

static void print_name(const struct names *names, size_t place)
{
    uint32_t id = names_id_at(names, place);
    printf("  %8u  %s\n", id, names_find(names, id));
}

/* The sample includes a name that is not ASCII, since only such a one shows whether the encoding is right. */
static void print_reading(enum names_kind kind, const char *path, const struct names *names)
{
    g_autofree char *safe_path = g_strdup(path);
    text_make_safe(safe_path);
    size_t count = names_count(names);
    printf("%s: %zu name%s in %s, read as %s.\n", names_key(kind), count, count == 1 ? "" : "s", safe_path,
           names_reading(names));
    bool all_ascii = true;
    for (size_t place = 0; place < count && (place < SAMPLE_NAMES || all_ascii); place++) {
        bool is_ascii = g_str_is_ascii(names_find(names, names_id_at(names, place)));
        if (place < SAMPLE_NAMES || !is_ascii)
            print_name(names, place);
        all_ascii &= is_ascii;
    }
}

unsigned check_names(const struct config *config, bool show)
{
    unsigned warnings = 0;
    for (enum names_kind kind = 0; kind < NAMES_KIND_COUNT; kind++) {
        const struct names_source *source = &config->name_sources[kind];
        if (!source->path)
            continue;
        struct error error;
        struct names *names = names_load(kind, source, &error);
        if (!names) {
            give_up(EXIT_DONE, "warning: %s", error.text);
            warnings++;
            continue;
        }
        if (show)
            print_reading(kind, source->path, names);
        for (size_t i = 0; names_warning(names, i); i++, warnings++)
            give_up(EXIT_DONE, "warning: %s: %s", source->path, names_warning(names, i));
        names_free(names);
    }
    return warnings;
}
