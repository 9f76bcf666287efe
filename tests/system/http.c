/* The HTTP server, its API and its metrics. */
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "base/datagram.h"
#include "tests/support/rig.h"

static uint16_t port;

static void begin(void)
{
    need_program("curl");
    port = free_port();
    start_on(
        "socket",
        text_of(
            "http = 127.0.0.1:%u\ncall_timeout = 1min\n[site a\"b\\c]\naddress = @1\nslot1 = 91\n[site "
            "<script>alert(1)</script>]\naddress = @2\nslot1 = 91\n[site gone]\naddress = @3\nslot1 = 91\n"
            "[trunk east]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:9\nnetwork_id = 1\nkey = k\n",
            port, free_port()));
}

static const char *get(const char *path)
{
    return shell("curl -sm20 --noproxy '*' -w ' %%{http_code}' %s 127.0.0.1:%u%s",
                 strchr(path, ' ') ? strchr(path, ' ') : "", port,
                 text_of("%.*s", (int)strcspn(path, " "), path))
        .out;
}

TEST(the_api_gives_the_clis_json_and_changes_nothing)
{
    begin();
    struct slave *a = join(1);
    talk(a, CALL(a, 1, .destination = 91));
    CHECK_TEXT(get("/healthz"), "ok\n 200");
    for (const char *const *command = (const char *[]){"routes", "calls", "sites", "emergencies", NULL};
         *command; command++)
        CHECK_TEXT(get(text_of("/api/v1/%s", *command)),
                   text_of("%s 200", shell("mschub %s -c $CONF --json", *command).out));
    CHECK_HOLDS(get("/api/v1/status"), "\"repeaters\":1");
    CHECK_TEXT(get("/api/v1/repeaters?where=id%3E5\\&fields=id"), "[\n{\"id\":310001}\n]\n 200");
    CHECK_HOLDS(get("/api/v1/repeaters?sort=x"), "}\n 400");
    CHECK_HOLDS(get("/api/v1/repeaters?site=%ff"), " 400");
    CHECK_HOLDS(get("/api/v1/drop?what=repeater\\&repeater=310001"), " 404");
    CHECK_HOLDS(get("/api/v1/reload"), " 404");
    CHECK_HOLDS(get("/../../etc/passwd --path-as-is"), " 404");
    CHECK_HOLDS(get("/api/v1/status -d x"), " 405");
    CHECK_HOLDS(get("/ -I"), "Content-Security-Policy: default-src 'self'");
    CHECK_HOLDS(get("/api/v1/live -m1"), "data: {\"status\":");
    CHECK_EQUAL(rows("repeaters"), 1);
}

static void stop_process(void *pid)
{
    process_stop(GPOINTER_TO_INT(pid), SIGTERM, 10 * SECOND);
}

TEST(an_emergency_comes_at_once_through_nginx_with_a_plain_proxy_pass)
{
    const char *nginx = need_program("nginx");
    begin();
    const char *folder = temporary_folder();
    const char *config = write_file(
        "nginx.conf",
        text_of("daemon off; master_process off; pid nginx.pid; events {}\n"
                "http { access_log off; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; "
                "uwsgi_temp_path t; scgi_temp_path t;\n"
                "server { listen unix:%s/front; location / { proxy_pass http://127.0.0.1:%u; } } }\n",
                folder, port),
        -1);
    const char *proxy[] = {nginx, "-p", folder, "-e", "stderr", "-c", config, NULL};
    later(GINT_TO_POINTER(process_start(-1, proxy, text_of("%s/nginx.log", folder))), stop_process);
    AWAIT(strstr(shell("curl -sm5 --noproxy '*' --unix-socket front localhost/healthz").out, "ok"));

    const char *got = text_of("%s/events", folder);
    const char *reader[] = {
        need_program("curl"),      "-sN", "--noproxy", "*", "--unix-socket", text_of("%s/front", folder),
        "localhost/api/v1/events", NULL};
    later(GINT_TO_POINTER(process_start(-1, reader, got)), stop_process);
    AWAIT(strstr(file_text(got), "retry:"));
    struct slave *a = join(1);
    talk(a, CALL(a, 1, 111, 91, .emergency = true));
    AWAIT(strstr(file_text(got), "\"event\":\"emergency\""));
}

TEST(the_metrics_are_clean_and_the_alerts_and_grafana_use_only_those)
{
    need_program("promtool");
    begin();
    join(1);
    const char *metrics = shell("curl -s --noproxy '*' 127.0.0.1:%u/metrics | tee metrics", port).out;
    struct outcome check =
        shell("promtool check metrics <metrics && promtool check rules '%s' && jq -e .panels '%s'",
              source_path("packaging/alerts.yml"), source_path("packaging/grafana.json"));
    CHECK_THAT(check.status == 0, "%s", check.err);
    CHECK_HOLDS(metrics, "mschub_site_up{site=\"a\\\"b\\\\c\",kind=\"site\"} 1\n");
    CHECK_HOLDS(metrics, "mschub_site_up{site=\"gone\",kind=\"site\"} 0\n");
    CHECK_HOLDS(metrics, "mschub_trunk_calls_in_total{site=\"east\"} 0\n");
    CHECK_TEXT(shell("cat '%s' '%s' | grep -o 'mschub_[a-z_]*' | while read -r m; do grep -q \"^$m[ {]\" "
                     "metrics || echo $m; done",
                     source_path("packaging/alerts.yml"), source_path("packaging/grafana.json"))
                   .out,
               "");
}

TEST(no_site_that_is_down_hides_behind_the_limit_on_labels)
{
    g_autoptr(GString) sites =
        g_string_new("[site up]\naddress = @1\nslot1 = 91\n[site work]\naddress = @2\nslot1 = 91\n");
    for (unsigned i = 10; i < 1210; i++)
        g_string_append_printf(sites, "[site s%04u]\naddress = @%u\nslot1 = 91\n", i, i);
    port = free_port();
    start_on(
        "socket",
        text_of(
            "http = 127.0.0.1:%u\n%s[site a]\naddress = @3\nslot1 = 91\n[dispatcher d]\nid = 5\nkey = k\n",
            port, text_of("dispatcher_listen = 127.0.0.1:%u\n%s", free_port(), sites->str)));
    join(1);
    struct slave *a = join(3);
    talk(a, CALL(a, 1, .destination = 91));
    ask("disable", "{'site':'work'}");
    const char *metrics = get("/metrics");
    CHECK_HOLDS(metrics, "\nmschub_sites_down 1200\n");
    CHECK_EQUAL(occurrences(metrics, "mschub_site_up{site=\"s"), 1200);
    CHECK_HOLDS(metrics, "mschub_site_up{site=\"s1209\",kind=\"site\"} 0\n");
    CHECK_HOLDS(metrics, "mschub_site_up{site=\"work\",kind=\"site\"} 1\n");
    CHECK_HOLDS(metrics, "mschub_site_disabled{site=\"work\",kind=\"site\"} 1\n");
    CHECK_HOLDS(metrics, "mschub_site_loss_ratio{site=\"a\",kind=\"site\"} 0\n");
    CHECK_HOLDS(metrics, "mschub_site_volts{site=\"a\",kind=\"site\"} 1");
    CHECK(!strstr(metrics, "site=\"up\""));
    CHECK_EQUAL(occurrences(metrics, "mschub_site_lossy{"), 1000);
}

TEST(idle_and_oversized_clients_are_cut_off_and_lock_nobody_out)
{
    begin();
    int idle[200];
    struct sockaddr_in address = socket_address(INADDR_LOOPBACK, port);
    for (size_t i = 0; i < COUNT_OF(idle); i++) {
        const char *request = i % 4 ? "GET / HT" : "GET /api/v1/events HTTP/1.1\r\n\r\n";
        idle[i] = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        CHECK(connect(idle[i], (struct sockaddr *)&address, sizeof(address)) == 0 &&
              write(idle[i], request, strlen(request)) > 0);
    }
    CHECK_TEXT(get("/healthz"), "ok\n 200");
    CHECK(!strstr(get("/healthz -H x:$(printf %020000d 0)"), " 200"));
    unsigned closed = 0;
    for (size_t i = 0; i < COUNT_OF(idle); i++) {
        closed += poll(&(struct pollfd){idle[i], POLLRDHUP, 0}, 1, 0) == 1;
        close(idle[i]);
    }
    CHECK(closed >= COUNT_OF(idle) - 64);
    join(1);
}

static void close_socket(void *descriptor)
{
    close(GPOINTER_TO_INT(descriptor));
}

static int send_from(uint32_t address, const char *request)
{
    struct sockaddr_in from = socket_address(address, 0), to = socket_address(INADDR_LOOPBACK, port);
    int client = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    later(GINT_TO_POINTER(client), close_socket);
    CHECK(bind(client, (struct sockaddr *)&from, sizeof(from)) == 0 &&
          connect(client, (struct sockaddr *)&to, sizeof(to)) == 0 &&
          write(client, request, strlen(request)) > 0);
    return client;
}

static bool shows_within(int client, short event, int milliseconds)
{
    return poll(&(struct pollfd){client, event, 0}, 1, milliseconds) == 1;
}

TEST(connections_from_one_address_push_out_only_its_own)
{
    const char *request = "GET /api/v1/events HTTP/1.1\r\n\r\n";
    begin();
    int watching = send_from(INADDR_LOOPBACK, request);
    CHECK(shows_within(watching, POLLIN, 20000));
    int still_asking = send_from(INADDR_LOOPBACK + 1, "GET / HT");
    int crowd[100];
    for (size_t i = 0; i < COUNT_OF(crowd); i++) {
        crowd[i] = send_from(INADDR_LOOPBACK + 2, request);
        CHECK(shows_within(crowd[i], POLLIN, 20000));
    }
    CHECK(shows_within(crowd[0], POLLRDHUP, 20000));
    CHECK(!shows_within(watching, POLLRDHUP, 0));
    CHECK(!shows_within(still_asking, POLLRDHUP, 0));
}
