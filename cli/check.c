#include "base/text.h"
#include "cli/check_names.h"
#include "cli/cli.h"

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load(invocation->config_path, &error);
    if (!config)
        return give_up(EXIT_USAGE, "%s", error.text);
    for (guint i = 0; i < config->warnings->len; i++)
        give_up(EXIT_DONE, "warning: %s", (const char *)g_ptr_array_index(config->warnings, i));
    unsigned warnings = config->warnings->len + check_names(config, !invocation->json);
    if (invocation->json) {
        g_autoptr(json_t) effective = config_to_json(config);
        print_json(effective);
    } else {
        unsigned counts[SECTION_COUNT] = {0};
        counts[SECTION_ALERT] = config->alerts->len;
        counts[SECTION_USER] = config->users->len;
        for (guint i = 0; i < config->sites->len; i++)
            counts[config_site(config, i)->section]++;
        printf("The config %s: driver %s", warnings ? "can be read, but see the warnings" : "is good",
               driver_names[config->driver]);
        for (enum section section = SECTION_SITE; section < SECTION_COUNT; section++) {
            if (counts[section] || section == SECTION_SITE)
                printf(", %u %s%s", counts[section], section_names[section], counts[section] == 1 ? "" : "s");
        }
        puts(".");
    }
    config_free(config);
    return EXIT_DONE;
}

const struct command check_command = {
    .name = "check",
    .summary =
        "Check the config.\nWith --json it prints the effective config, without secrets or file names.",
    .arguments = "",
    .options = OPTIONS(COMMON_OPTIONS),
    .run = run,
};
