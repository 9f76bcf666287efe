/* Alerts through the real processes, to a mock of a webhook on loopback and to commands. */
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "base/datagram.h"
#include "tests/support/rig.h"

#define HOSTILE "$(touch x);`id` \"<!channel> @all\\"

static int listener;
static const char *head; /* It is that of the last request. */

static void close_socket(void *descriptor)
{
    close(GPOINTER_TO_INT(descriptor));
}

/* The rig would take the @ for a repeater's address, so the config is written here. */
static void launch_with(const char *alert)
{
    instance_configure(rig.hub,
                       text_of("%s[site " HOSTILE
                               "]\naddress = %s\nslot1 = 91\n[alert night]\ndelay = off\ngather = off\n%s",
                               rig.head, address_of(1), alert));
    CHECK_DONE(instance_start(rig.hub, &error));
}

static const char *begin_with_webhook(void)
{
    uint16_t port = free_port();
    listener = listener_open("mock", (struct address_port){INADDR_LOOPBACK, port}, false, &error);
    CHECK_DONE(listener >= 0);
    later(GINT_TO_POINTER(listener), close_socket);
    const char *alert =
        text_of("webhook = http://127.0.0.1:%u/s3cret\nheader = Authorization: Bearer t0ken\n", port);
    prepare("socket", 1);
    launch_with(alert);
    return alert;
}

/*
 * Returns the body of the next request, and answers with this status. With 0 it leaves the request waiting.
 */
static const json_t *take_request(unsigned status)
{
    AWAIT(poll(&(struct pollfd){listener, POLLIN, 0}, 1, 0) == 1);
    int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    later(GINT_TO_POINTER(client), close_socket);
    char *request = later(g_malloc0(1 << 16), g_free);
    for (size_t length = 0; !g_str_has_suffix(request, "]}");) {
        ssize_t got = read(client, request + length, (1 << 16) - 1 - length);
        CHECK(got > 0);
        length += (size_t)got;
    }
    if (status)
        dprintf(client, "HTTP/1.1 %u x\r\nContent-Length: 0\r\nLocation: /elsewhere\r\n\r\n", status);
    head = request;
    return parsed(strstr(request, "\r\n\r\n"));
}

TEST(a_webhook_that_fails_is_tried_again_and_status_says_so_without_its_secret)
{
    begin_with_webhook();
    struct slave *a = join(1);
    talk(a, CALL(a, 1, 111, 91, .emergency = true));
    const json_t *first = take_request(500);
    CHECK_HOLDS(head, "POST /s3cret HTTP/1.1\r\n");
    CHECK_HOLDS(head, "Authorization: Bearer t0ken\r\n");
    CHECK_HOLDS(head, "Content-Type: application/json\r\n");
    CHECK_TEXT(json_string_value(value_by_path(first, "events.0.site")), HOSTILE);
    CHECK(!strpbrk(text_at(first, "text"), "<>@"));
    AWAIT(strstr(shell("mschub status -c $CONF").out,
                 "[alert night] cannot send, and keeps trying: the webhook answers with HTTP status 500"));

    CHECK(json_equal(take_request(302), first));
    CHECK(json_equal(take_request(204), first));
    CHECK_HOLDS(head, "POST /s3cret ");
    AWAIT(number("alerts", "0.sent") == 1);
    CHECK_EQUAL(json_array_size(value_by_path(ask("status", "{}"), "troubles")), 0);
    const char *shown =
        text_of("%s%s", hub_log(), shell("mschub alerts -c $CONF; mschub check --json -c $CONF").out);
    CHECK(strstr(shown, "night") && !strstr(shown, "s3cret") && !strstr(shown, "t0ken"));
}

TEST(a_webhook_that_hangs_holds_up_neither_the_hub_nor_its_stop_and_the_message_outlasts_the_restart)
{
    const char *alert = begin_with_webhook();
    struct slave *a = join(1);
    talk(a, CALL(a, 1, 111, 91, .emergency = true));
    const json_t *first = take_request(0);
    settle(a);
    CHECK_EQUAL(number("alerts", "0.waiting"), 1);
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);

    launch_with(alert);
    CHECK(json_equal(take_request(200), first));
    ask("settle", "{'cancel':'111'}");
    CHECK_TEXT(json_string_value(value_by_path(take_request(200), "events.0.state")), "ended");
}

TEST(a_command_gets_text_as_data_and_none_of_the_hubs_descriptors)
{
    prepare("socket", 1);
    const char *folder = temporary_folder();
    const char *script =
        write_file("tell",
                   text_of("#!/bin/sh\ncd '%s'\n[ -e fail ] && { echo 'no pager'; exit 3; }\ncat >input\n"
                           "ls /proc/self/fd >descriptors\nprintf '%%s\\n' \"$1\" \"$MSCHUB_TEXT\" >text\n",
                           folder),
                   -1);
    shell("chmod +x tell");
    launch_with(text_of("command = %s 'two words'\n", script));
    CHECK_HOLDS(shell("mschub alerts -c $CONF --test NIGHT").out, "has taken the test");
    CHECK_HOLDS(file_text("text"), "two words\nThis is a test");

    struct slave *a = join(1);
    talk(a, CALL(a, 1, 111, 91, .emergency = true));
    AWAIT(strstr(file_text("text"), "EMERGENCY: radio 111 at $(touch x);`id`"));
    CHECK_TEXT(json_string_value(value_by_path(parsed(file_text("input")), "events.0.site")), HOSTILE);
    CHECK_TEXT(file_text("descriptors"), "0\n1\n2\n3\n"); /* The last is that of ls itself. */

    struct outcome failed = shell("touch fail; mschub alerts -c $CONF --test night");
    CHECK_HOLDS(failed.err, "the command exits with status 3: no pager");
    CHECK_EQUAL(failed.status, 1);
    CHECK_EQUAL(shell("mschub alerts -c $CONF --test day").status, 2);
}
