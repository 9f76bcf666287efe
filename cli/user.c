/* user and token: each prints a [user] section that is ready for the config. */
#include <signal.h>
#include <termios.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/cli.h"
#include "config/login.h"

#define TOKEN_PREFIX "mschub_"

/* It has room for a line end and one byte too many. */
struct password {
    char text[PASSWORD_BYTES_MAX + 4];
};

static const int ending_signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
static struct termios terminal_before;

static void on_ending_signal(int number)
{
    tcsetattr(STDIN_FILENO, TCSAFLUSH, &terminal_before);
    raise(number);
}

static bool read_line(struct password *password, struct error *error)
{
    char *text = password->text;
    if (!fgets(text, sizeof(password->text), stdin))
        return FAIL(error, "no password was given; type it, or give it as a line on standard input");
    text[strcspn(text, "\r\n")] = 0;
    if (strlen(text) > PASSWORD_BYTES_MAX)
        return FAIL(error, "the password is too long; use up to %d bytes", PASSWORD_BYTES_MAX);
    if (!g_utf8_validate(text, -1, NULL))
        return FAIL(error, "the password is not UTF-8, so no browser could send it; check the locale");
    if (g_utf8_strlen(text, -1) < PASSWORD_CHARACTERS_MIN)
        return FAIL(error, "the password is too short; use %d characters or more", PASSWORD_CHARACTERS_MIN);
    return true;
}

static bool ask_twice(struct password *password, struct error *error)
{
    fputs("Password: ", stderr);
    if (!read_line(password, error))
        return false;
    struct password again;
    fputs("The same again: ", stderr);
    bool same = read_line(&again, error) && !strcmp(again.text, password->text);
    explicit_bzero(&again, sizeof(again));
    if (!same)
        return FAIL(error, "the two passwords differ; try again");
    return true;
}

static bool read_password(struct password *password, struct error *error)
{
    if (tcgetattr(STDIN_FILENO, &terminal_before) != 0)
        return read_line(password, error);

    const struct sigaction restoring = {.sa_handler = on_ending_signal, .sa_flags = SA_RESETHAND};
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++)
        sigaction(ending_signals[i], &restoring, NULL);
    struct termios silent = terminal_before;
    silent.c_lflag = (silent.c_lflag & ~(tcflag_t)ECHO) | ECHONL;
    if (tcsetattr(STDIN_FILENO, TCSAFLUSH, &silent) != 0)
        return FAIL(error, "cannot turn the terminal's echo off: %s", strerror(errno));
    bool good = ask_twice(password, error);
    tcsetattr(STDIN_FILENO, TCSAFLUSH, &terminal_before);
    return good;
}

static const char *role_of(const struct invocation *invocation)
{
    const char *role = option_text(invocation->options, "role");
    if (!role)
        return role_names[USER_VIEWER];
    return role;
}

static bool check_options(const struct invocation *invocation, struct error *error)
{
    const char *name = option_text(invocation->options, "name");
    g_autofree char *safe = g_strstrip(g_strdup(name));
    text_make_safe(safe);
    if (!*name || strlen(name) > CONFIG_NAME_MAX || strcmp(safe, name) != 0 || strchr(name, ']'))
        return FAIL(error,
                    "\"%.70s\" cannot name a user; use up to %d bytes of text, with no ] and no space at "
                    "either end",
                    safe, CONFIG_NAME_MAX);
    if (!g_strv_contains(role_names, role_of(invocation)))
        return FAIL(error, "--role: \"%.60s\" is not a role; write viewer or operator", role_of(invocation));
    return true;
}

/* `token` may be NULL. The section begins with an empty line, so it can follow a file with no line end. */
static void print_section(const struct invocation *invocation, const char *key, const char *hash,
                          const char *token)
{
    const char *name = option_text(invocation->options, "name");
    const char *role = role_of(invocation);
    g_autofree char *section = g_strdup_printf("\n[user %s]\nrole = %s\n%s = %s\n", name, role, key, hash);
    if (invocation->json) {
        g_autoptr(json_t) outcome = json_pack("{ss ss ss ss ss*}", "name", name, "role", role, "hash", hash,
                                              "section", section, "token", token);
        print_json(outcome);
        return;
    }
    fputs(section, stdout);
    fflush(stdout);
    fputs("\nPut the section in the config, and run `mschub reload`.\n", stderr);
    if (token)
        fprintf(stderr,
                "The token is shown only now. A script sends it in this header:\n"
                "Authorization: Bearer %s\n",
                token);
}

static enum exit_status run_user(const struct invocation *invocation)
{
    struct error error;
    struct password password;
    if (!check_options(invocation, &error) || !read_password(&password, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autofree char *hash = password_hash(password.text);
    explicit_bzero(&password, sizeof(password));
    if (!hash)
        return give_up(EXIT_FAILED, "there is not enough memory to hash the password");
    print_section(invocation, "password", hash, NULL);
    return EXIT_DONE;
}

static enum exit_status run_token(const struct invocation *invocation)
{
    struct error error;
    if (!check_options(invocation, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autofree char *secret = secret_new();
    g_autofree char *token = g_strconcat(TOKEN_PREFIX, secret, NULL);
    struct digest digest = secret_digest(token);
    g_autofree char *hash = digest_text(&digest);
    print_section(invocation, "token", hash, token);
    return EXIT_DONE;
}

static const struct option_spec options[] = {
    COMMON_OPTIONS,
    {"role", "ROLE", "viewer, who may only look (the default), or operator"},
    {0},
};

const struct command user_command = {
    .name = "user",
    .summary = "Print a [user] section, for logging in to the web console.\nThe password is typed without "
               "echo, or is a line on standard input. It changes no file.",
    .arguments = "NAME",
    .options = options,
    .run = run_user,
};

const struct command token_command = {
    .name = "token",
    .summary =
        "Make a token for a script or Prometheus, and print its [user] section.\nThe token itself goes "
        "to standard error, or into the JSON. It changes no file.",
    .arguments = "NAME",
    .options = options,
    .run = run_token,
};
