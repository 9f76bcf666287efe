/* mschub: the table of commands, and finding the one that was asked for. */
#include <locale.h>
#include <unistd.h>

#include "base/suggest.h"
#include "cli/cli.h"

// clang-format off
#define COMMANDS(X) \
    X(init) X(check) X(doctor) X(run) X(reload) X(status) X(top) X(repeaters) X(sites) X(problems) X(routes) \
    X(explain) X(trunks) X(calls) X(talkgroups) X(emergencies) X(stats) X(events) X(drop) X(capture) \
    X(outages) X(history) X(report) X(alerts) X(block) X(unblock) X(disable) X(enable) X(holds) \
    X(audit) X(user) X(token) X(decode) X(dispatch)
// clang-format on

#define DECLARE(name) extern const struct command name##_command;
#define LIST(name) &name##_command,
COMMANDS(DECLARE)

static const struct command *const commands[] = {COMMANDS(LIST)};

static void print_commands(FILE *out)
{
    fputs("Usage: mschub COMMAND [-c FILE] [OPTION]...\nA hub for DMR networks of Hytera, Motorola and MMDVM "
          "repeaters.\n\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-12s %.*s\n", commands[i]->name, (int)strcspn(commands[i]->summary, "\n"),
                commands[i]->summary);
    fputs("\n`mschub COMMAND --help` shows a command's options, and `mschub --version` the version.\n"
          "Exit status: 0 done, 1 failed or no hub running, 2 bad usage or config.\n",
          out);
}

static enum exit_status invoke(const struct command *command, int argc, char **argv)
{
    enum exit_status status;
    struct error error;
    g_autofree char *name = g_strconcat("mschub ", command->name, NULL);
    g_autoptr(json_t) options = options_parse(
        &(struct usage){name, command->summary, command->arguments, command->options}, argc, argv, &status);
    if (!options)
        return status;
    const char *given = option_text(options, "config");
    g_autofree char *path = g_strdup(given ? given : CONFIG_DEFAULT_PATH);
    g_autofree char *run_dir = NULL;
    if (command->needs_hub)
        run_dir = config_find_run_dir(path, &error);
    /* The default config may be missing, or closed to this user, while its hub runs. */
    bool may_be_default =
        !given || (!strcmp(path, CONFIG_DEFAULT_PATH) && access(CONFIG_DEFAULT_RUN_DIR, F_OK) == 0);
    if (command->needs_hub && !run_dir && !may_be_default) {
        if (access(path, R_OK) != 0 && errno == EACCES)
            return give_up(EXIT_USAGE, "%s; to reach the hub, a file with only [hub] and run_dir will do",
                           error.text);
        return give_up(EXIT_USAGE, "%s", error.text);
    }
    struct invocation invocation = {
        .command = command->name,
        .config_path = path,
        .run_dir = run_dir ? run_dir : CONFIG_DEFAULT_RUN_DIR,
        .json = option_text(options, "json") != NULL,
        .options = options,
    };
    json_object_del(options, "config");
    json_object_del(options, "json");
    status = command->run(&invocation);
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == EXIT_DONE)
        return give_up(EXIT_FAILED, "cannot write the output: %s", strerror(errno));
    return status;
}

int main(int argc, char **argv)
{
    setlocale(LC_CTYPE, "");
    if (argc < 2) {
        print_commands(stderr);
        return EXIT_USAGE;
    }
    const char *word = argv[1];
    bool help = !strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help");
    if (help && argc == 2) {
        print_commands(stdout);
        return EXIT_DONE;
    }
    if (!strcmp(word, "--version") || !strcmp(word, "-V")) {
        puts("mschub " MSCHUB_VERSION);
        return EXIT_DONE;
    }
    struct suggestion near = {0};
    if (help)
        word = argv[2];
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(word, commands[i]->name) != 0)
            suggest(&near, word, commands[i]->name);
        else if (help)
            return (int)invoke(commands[i], 2, (char *[]){argv[2], "--help", NULL});
        else
            return (int)invoke(commands[i], argc - 1, argv + 1);
    }
    if (*word == '-')
        return (int)give_up(EXIT_USAGE,
                            "the command comes first, as in `mschub status -c FILE`; see `mschub --help`");
    if (near.best)
        return (int)give_up(EXIT_USAGE, "there is no command \"%.60s\"; did you mean %s?", word, near.best);
    return (int)give_up(EXIT_USAGE, "there is no command \"%.60s\"; see `mschub --help`", word);
}
