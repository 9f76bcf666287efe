#include "control/core/text_formats.h"

#include "base/fair_table.h"
#include "control/core/internal.h"

enum { RADIOS_MAX = 250000 };

/* A value is not a pointer, but the format plus one. */
static void free_nothing(UNUSED void *value)
{
}

struct fair_table *text_formats_new(void)
{
    return fair_table_new(RADIOS_MAX, RADIOS_MAX, free_nothing);
}

void text_format_note(struct hub *hub, uint32_t radio, enum text_format format, uint32_t index)
{
    fair_table_add(hub->text_formats, hub_key(hub, radio), endpoint_share(hub, index),
                   GUINT_TO_POINTER(format + 1));
}

enum text_format text_format_of(const struct hub *hub, uint32_t radio)
{
    unsigned known = GPOINTER_TO_UINT(fair_table_find(hub->text_formats, hub_key(hub, radio)));
    return known ? known - 1 : hub_config(hub)->text_format;
}
