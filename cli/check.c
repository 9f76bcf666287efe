#include "base/text.h"
#include "cli/check_names.h"
#include "cli/cli.h"
#include "config/gather.h"

static struct config *read_with_hosts(const char *path, const char *text)
{
    struct config *config = config_read(path, text, strlen(text), NULL);
    if (!config->hosts->len || config->errors->len)
        return config;
    struct hosts *hosts = hosts_new();
    hosts_look_up(hosts, config->hosts, HOSTS_ALL);
    config_free(config);
    config = config_read(path, text, strlen(text), hosts);
    hosts_free(hosts);
    return config;
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    g_autofree char *text = config_gather(invocation->config_path, &error);
    if (!text)
        return give_up(EXIT_USAGE, "%s", error.text);
    struct config *config = read_with_hosts(invocation->config_path, text);
    for (guint i = 0; i < config->errors->len; i++)
        give_up(EXIT_USAGE, "%s", (const char *)g_ptr_array_index(config->errors, i));
    for (guint i = 0; i < config->warnings->len; i++)
        give_up(EXIT_DONE, "warning: %s", (const char *)g_ptr_array_index(config->warnings, i));
    if (config->errors->len) {
        config_free(config);
        return EXIT_USAGE;
    }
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
