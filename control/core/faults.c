#include "control/core/faults.h"

#include "control/core/internal.h"
#include "control/core/problems.h"

struct fault {
    const char *name;
    char *text;
};

static void clear_fault(void *fault)
{
    g_free(((struct fault *)fault)->text);
}

GArray *faults_new(void)
{
    GArray *faults = g_array_new(false, false, sizeof(struct fault));
    g_array_set_clear_func(faults, clear_fault);
    return faults;
}

static bool find_fault(const struct hub *hub, const char *name, guint *place)
{
    for (*place = 0; *place < hub->faults->len; ++*place) {
        if (!strcmp(g_array_index(hub->faults, struct fault, *place).name, name))
            return true;
    }
    return false;
}

void fault_set(struct hub *hub, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    guint place;
    if (!find_fault(hub, name, &place)) {
        /* The link comes first, since it explains the most. */
        if (!strcmp(name, FAULT_LINK))
            place = 0;
        g_array_insert_vals(hub->faults, place, &(struct fault){.name = name}, 1);
    }
    struct fault *fault = &g_array_index(hub->faults, struct fault, place);
    if (g_strcmp0(text, fault->text) != 0)
        log_limited(hub, LEVEL_WARNING, "%s", text);
    g_free(fault->text);
    fault->text = text;
}

void fault_clear(struct hub *hub, const char *name, const char *mended)
{
    guint place;
    if (!find_fault(hub, name, &place))
        return;
    if (mended)
        log_limited(hub, LEVEL_INFO, "%s", mended);
    g_array_remove_index(hub->faults, place);
}

const char *fault_text(const struct hub *hub, size_t place)
{
    return place < hub->faults->len ? g_array_index(hub->faults, struct fault, place).text : NULL;
}

bool hub_is_healthy(const struct hub *hub)
{
    guint place;
    return LOAD_RELAXED(hub->shm->dataplane.pid) && !find_fault(hub, FAULT_LINK, &place) &&
           !LOAD_RELAXED(hub->shm->host.trouble.text[0]);
}
