#include <fcntl.h>
#include <pwd.h>
#include <unistd.h>

#include "base/embed.h"
#include "base/host/interface.h"
#include "cli/cli.h"
#include "cli/example.built.h"
#include "config/login.h"

EMBED_FILE(example, "packaging/mschub.conf");

/* That of the default route, if it is Ethernet. */
static char *likely_interface(void)
{
    g_autofree char *routes = NULL;
    g_file_get_contents("/proc/net/route", &routes, NULL, NULL);
    for (char *rest = routes, *line; (line = strsep(&rest, "\n"));) {
        struct interface_facts link;
        struct error error;
        const char *name = strsep(&line, "\t");
        if (line && g_str_has_prefix(line, "00000000\t") && interface_look_up(name, &link, &error) &&
            link.ethernet)
            return g_strdup(name);
    }
    return NULL;
}

static void set_line(GString *text, const char *start, const char *key, const char *value)
{
    const char *line = strstr(text->str, start) + 1;
    gssize at = line - text->str;
    g_autofree char *fresh = g_strdup_printf("%s = %s", key, value);
    g_string_insert(g_string_erase(text, at, (gssize)strcspn(line, "\n")), at, fresh);
}

static void set_http_hosts(GString *text)
{
    g_autofree char *own = g_ascii_strdown(g_get_host_name(), -1);
    g_autoptr(GString) names = g_string_new("localhost");
    if (host_name_is_valid(own) && strcmp(own, names->str) != 0)
        g_string_append_printf(names, ", %s", own);
    g_string_append(names, "  ; the names that browsers may use for the hub, beside its addresses");
    set_line(text, "\n; http_hosts =", "http_hosts", names->str);
}

static void adapt(GString *text, const json_t *options)
{
    const char *given = option_text(options, "interface");
    bool local = geteuid() != 0 || option_text(options, "local");
    g_autofree char *interface = g_strdup(given);
    if (!given && !local)
        interface = likely_interface();
    if (interface)
        set_line(text, "\ninterface =", "interface", interface);
    else
        set_line(text, "\ndriver =", "driver", "socket");
    if (local) {
        set_line(text, "\n; run_dir =", "run_dir", "run");
        set_line(text, "\n; state_dir =", "state_dir", "state");
    } else if (getpwnam("mschub")) {
        set_line(text, "\n; user =", "user", "mschub");
    }
    set_http_hosts(text);
    if (option_text(options, "address"))
        set_line(text, "\naddress =", "address", option_text(options, "address"));
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    const char *path = invocation->config_path;
    if (option_text(invocation->options, "local") && option_text(invocation->options, "interface"))
        return give_up(EXIT_USAGE, "--local uses sockets, which need no --interface; give one or the other");
    g_autoptr(GString) text = g_string_new(example);
    adapt(text, invocation->options);
    const char *address = option_text(invocation->options, "address");
    if (address && !strchr(address, '.') && strcmp(address, "localhost") != 0)
        return give_up(EXIT_USAGE, "--address: \"%.60s\" is not an IPv4 address or a whole host name",
                       address);
    struct config *config = config_parse(path, text->str, text->len, &error);
    if (!config)
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autoptr(GString) driver = g_string_new(driver_names[config->driver]);
    if (config->interface)
        g_string_append_printf(driver, " on %s", config->interface);
    config_free(config);

    g_autofree char *folder = g_path_get_dirname(path);
    int file = -1;
    if (g_mkdir_with_parents(folder, 0755) == 0)
        file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
    if (file < 0) {
        const char *advice = "";
        if (errno == EEXIST)
            advice = "edit it, or ";
        else if (errno == EACCES)
            advice = "run as root, or ";
        return give_up(EXIT_FAILED, "cannot make %s: %s; %sname another file with -c", path, strerror(errno),
                       advice);
    }
    bool good = write(file, text->str, text->len) == (ssize_t)text->len;
    if (close(file) != 0 || !good) {
        unlink(path);
        return give_up(EXIT_FAILED, "cannot write %s: the disk may be full", path);
    }
    g_autoptr(json_t) outcome = json_pack("{so}", "config", json_text(path));
    if (invocation->json)
        print_json(outcome);
    else
        printf("Wrote %s, for driver %s.\nPut your repeaters' addresses in it; then run `mschub doctor` and "
               "`mschub run`, each with -c and this file.\n",
               text_at(outcome, "config"), driver->str);
    return EXIT_DONE;
}

const struct command init_command = {
    .name = "init",
    .summary = "Write a starter config, at the path that -c names.\nIt never writes over a file.",
    .arguments = "",
    .options = OPTIONS(
        COMMON_OPTIONS, {"interface", "NAME", "for af_xdp; else that of the default route"},
        {"local", NULL, "use the socket driver, and folders beside the file, as is done without root"},
        {"address", "ADDRESSES", "of the first site"}),
    .run = run,
};
