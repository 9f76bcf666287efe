#include "control/admin/reloads/kept.h"

#include <errno.h>
#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"

enum { PREVIOUS_MAX = 5 };

/* 0 stands for the current one. Release the name with g_free(). */
static char *name_of_copy(unsigned age)
{
    if (!age)
        return g_strdup(CURRENT_CONFIG);
    return g_strdup_printf(KEPT_CONFIG "previous-%u.conf", age);
}

static bool move(unsigned from, unsigned to, struct error *error)
{
    g_autofree char *old_name = name_of_copy(from);
    g_autofree char *new_name = name_of_copy(to);
    return rename(old_name, new_name) == 0 || errno == ENOENT ||
           FAIL(error, "%s: %s", old_name, strerror(errno));
}

static char *read_copy(unsigned age, struct error *error)
{
    size_t size;
    g_autofree char *name = name_of_copy(age);
    return file_read(name, CONFIG_TEXT_MAX, &size, error);
}

bool kept_push(const char *text, struct error *error)
{
    g_autofree char *current = read_copy(0, error);
    if (!g_strcmp0(current, text))
        return true;
    for (unsigned age = PREVIOUS_MAX; current && age > 0; age--) {
        if (!move(age - 1, age, error))
            return false;
    }
    return file_replace_secret(CURRENT_CONFIG, text, strlen(text)) ||
           FAIL(error, CURRENT_CONFIG ": %s", strerror(errno));
}

char *kept_previous(struct error *error)
{
    g_autofree char *name = name_of_copy(1);
    if (access(name, F_OK) == 0)
        return read_copy(1, error);
    error_set(error, "there is no earlier config to go back to; the hub keeps the last %d that were in force",
              PREVIOUS_MAX);
    return NULL;
}

bool kept_pop(struct error *error)
{
    for (unsigned age = 0; age < PREVIOUS_MAX; age++) {
        if (!move(age + 1, age, error))
            return false;
    }
    return true;
}
