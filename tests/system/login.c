/* Who may look and who may act over HTTP, and the guards against guessing and forged requests. */
#include <signal.h>

#include "tests/support/rig.h"

#define SITE "[site a]\naddress = @1\nslot1 = 91\n"
#define AS_JSON "-H 'Content-Type: application/json' "
#define BLOCK "/api/v1/block " AS_JSON "-d '{\"radio\":111}' "

static uint16_t port;
static const char *config, *token;

static const char *get(const char *format, ...) PRINTF_LIKE(1);

/* The text is a path, and then options for curl. The status comes last in what it returns. */
static const char *get(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *rest = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    return shell("curl -sm20 --noproxy '*' -w ' %%{http_code}' 127.0.0.1:%u%s", port, rest).out;
}

static void begin(const char *keys)
{
    need_program("curl");
    port = free_port();
    const char *users = shell("echo 'correct horse' | mschub user op --role operator; echo 'battery staple' "
                              "| mschub user guest")
                            .out;
    const json_t *script = parsed(shell("mschub token script --role operator --json").out);
    token = text_at(script, "token");
    config = text_of("http = localhost:%u\n%s" SITE "%s%s", port, keys, users, text_at(script, "section"));
    start_on("socket", config);
}

static const char *log_in_with(const char *name, const char *password, const char *options)
{
    return get("/api/v1/login " AS_JSON "-d '{\"name\":\"%s\",\"password\":\"%s\"}' %s", name, password,
               options);
}

/* Returns the options with which curl is that user. */
static const char *session_of(const char *name, const char *password)
{
    char *answer = (char *)log_in_with(name, password, text_of("-c %s.jar", name));
    CHECK_HOLDS(answer, "}\n 200");
    *strrchr(answer, ' ') = 0;
    return text_of("-b %s.jar -H 'X-CSRF-Token: %s'", name, text_at(parsed(answer), "csrf"));
}

TEST(with_users_nothing_but_the_page_and_the_health_check_is_open)
{
    begin("");
    static const char *const closed[] = {
        "/metrics",       "/api/v1/status",  "/api/v1/calls", "/api/v1/live", "/api/v1/events",
        "/api/v1/trunks", "/api/v1/outages", "/api/v1/audit", "/api/v1/map",  (BLOCK)};
    for (size_t i = 0; i < COUNT_OF(closed); i++) {
        CHECK_HOLDS(get("%s", closed[i]), "}\n 401");
        CHECK_HOLDS(get("%s -H 'Authorization: Bearer wrong' -b mschub_session=wrong", closed[i]), "}\n 401");
    }
    CHECK_TEXT(get("/healthz"), "ok\n 200");
    CHECK_HOLDS(get("/"), "</html>\n 200");
    CHECK_HOLDS(get("/metrics -H 'Authorization: Bearer %s'", token), "mschub_sites_down 1\n");
    CHECK(!strstr(shell("mschub check --json -c $CONF").out, "argon2"));
}

TEST(only_an_operator_acts_and_each_try_is_on_record_after_a_restart)
{
    begin("");
    const char *operator= session_of("op", "correct horse");
    const char *viewer = session_of("GUEST", "battery staple");
    CHECK_HOLDS(get("/api/v1/status %s", viewer), " 200");
    CHECK_HOLDS(get(BLOCK "%s", viewer), " 403");
    CHECK_HOLDS(get("/api/v1/reload " AS_JSON "-d {} %s", operator), " 403");
    CHECK_HOLDS(get("/api/v1/block?radio=111 %s", operator), " 405");
    CHECK_EQUAL(rows("holds"), 0);
    CHECK_HOLDS(get(BLOCK "%s", operator), " 200");
    CHECK_HOLDS(get("/api/v1/disable " AS_JSON
                    "-d '{\"site\":\"a\",\"for\":\"1h\"}' -H 'Authorization: Bearer %s'",
                    token),
                " 200");
    CHECK_EQUAL(rows("holds"), 2);
    shell("mschub unblock 111 -c $CONF");

    CHECK_HOLDS(get("/api/v1/logout -X POST %s", operator), " 200");
    CHECK_HOLDS(get("/api/v1/status %s", operator), " 401");
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    launch(config);
    CHECK_TEXT(
        shell("mschub audit -c $CONF --json | jq -r '.[] | \"\\(.address) \\(.act) \\(.outcome)\"'").out,
        "control socket unblock done\n127.0.0.1 disable done\n127.0.0.1 block done\n127.0.0.1 reload "
        "refused\n127.0.0.1 block refused\n");
    CHECK_TEXT(word("audit", "1.user"), "script");
}

TEST(a_request_that_another_site_could_have_forged_is_refused)
{
    begin("http_hosts = Hub.example.net\n");
    const char *operator= session_of("op", "correct horse");
    CHECK_HOLDS(log_in_with("op", "correct horse", "-i"), "HttpOnly; SameSite=Strict");
    CHECK_HOLDS(get(BLOCK "-b op.jar"), " 403");
    CHECK_HOLDS(get(BLOCK "-b op.jar -H 'X-CSRF-Token: wrong'"), " 403");
    CHECK_HOLDS(get(BLOCK "%s -H 'Origin: http://elsewhere.example'", operator), " 403");
    CHECK_HOLDS(get(BLOCK "%s -H 'Sec-Fetch-Site: cross-site'", operator), " 403");
    CHECK_HOLDS(get("/api/v1/block -d '{\"radio\":\"111\"}' %s", operator), " 415");
    CHECK_EQUAL(rows("holds"), 0);

    CHECK_HOLDS(get("/healthz -H 'Host: elsewhere.example'"), " 403");
    CHECK_HOLDS(get("/healthz -H 'Host: hub.example.net.elsewhere.example'"), " 403");
    for (const char *const *host =
             (const char *[]){"HUB.example.net:8080", "localhost", "192.0.2.1:80", "[::1]", NULL};
         *host; host++)
        CHECK_TEXT(get("/healthz -H 'Host: %s'", *host), "ok\n 200");
}

TEST(guessing_has_to_wait_and_does_not_lock_out_a_browser_that_is_known)
{
    begin("");
    session_of("op", "correct horse");
    const char *unknown = log_in_with("nobody", "correct horse", "");
    CHECK_TEXT(log_in_with("op", "guess", ""), unknown);
    unsigned tries = 2;
    while (tries < 12 &&
           strstr(log_in_with("op", "guess", text_of("-H 'X-Forwarded-For: 192.0.2.%u'", tries)), " 401"))
        tries++;
    CHECK(tries >= 5 && tries < 12);
    CHECK_HOLDS(log_in_with("op", "correct horse", "-b op.jar"), " 200");
    CHECK(strstr(hub_log(), "failed log-in from 127.0.0.1 as op") && !strstr(hub_log(), "guess") &&
          !strstr(hub_log(), "nobody"));
}

TEST(a_reload_that_takes_a_user_away_ends_its_session_and_token)
{
    begin("");
    const char *operator= session_of("op", "correct horse");
    const char *viewer = session_of("guest", "battery staple");
    char *fewer = (char *)text_of("%s", config);
    *strstr(fewer, "[user script]") = 0;
    strstr(fewer, "[user op]")[6] = 'x';
    CHECK_DONE(reload(fewer));
    CHECK_HOLDS(get("/api/v1/status %s", operator), " 401");
    CHECK_HOLDS(get("/api/v1/status -H 'Authorization: Bearer %s'", token), " 401");
    CHECK_HOLDS(get("/api/v1/status %s", viewer), " 200");
    configure(text_of("http = localhost:%u\n" SITE, port));
    CHECK_HOLDS(shell("mschub reload --dry-run -c $CONF").err, "no [user] left, so HTTP is open");
}

TEST(init_sets_the_hosts_and_check_warns_of_an_open_console_on_a_public_address)
{
    CHECK_HOLDS(shell("mschub init -c new.conf --local >/dev/null && mschub check --json -c new.conf | jq -c "
                      ".hub.http_hosts")
                    .out,
                "[\"localhost\"");
    write_file("open.conf", "[hub]\ndriver = socket\nhttp = 0.0.0.0:8080\n", -1);
    CHECK_HOLDS(shell("mschub check -c open.conf").err,
                "takes in any public address of this machine, and the console is open with no log-in");
    CHECK(!strstr(shell("sed -i s/0.0.0.0/10.1.1.1/ open.conf; mschub check -c open.conf").err, "console"));
    CHECK_HOLDS(
        shell("printf '[user a]\\npassword = hunter22\\n' >>open.conf; mschub check -c open.conf").err,
        "never holds a plain password");
    CHECK_EQUAL(shell("echo short | mschub user a").status, 2);
}
