#include <pcap/pcap.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cli/cli.h"

static volatile sig_atomic_t connection = -1;
static volatile sig_atomic_t stopped;

static void on_signal(UNUSED int number)
{
    stopped = true;
    shutdown(connection, SHUT_RDWR);
}

static void write_frames(struct client *client, pcap_dumper_t *file, uint64_t most)
{
    uint64_t count = 0;
    double missed = 0;
    for (json_t *row; count < most && pcap_dump_flush(file) == 0 && (row = client_next(client));
         json_decref(row), count++) {
        gsize length;
        g_autofree guchar *frame = g_base64_decode(text_at(row, "frame"), &length);
        uint64_t date = (uint64_t)json_integer_value(json_object_get(row, "date_us"));
        pcap_dump((u_char *)file,
                  &(struct pcap_pkthdr){{(time_t)(date / SECOND), (suseconds_t)(date % SECOND)},
                                        (uint32_t)length,
                                        (uint32_t)length},
                  frame);
        missed = number_at(row, "missed");
    }
    if (pcap_dump_flush(file) != 0 || ferror(pcap_dump_file(file))) {
        client->status = EXIT_FAILED;
        error_set(&client->error, "cannot write the capture: %s", strerror(errno));
    } else if (stopped) {
        client->status = EXIT_DONE;
    }
    give_up(EXIT_DONE, "frames captured: %" G_GUINT64_FORMAT "; missed, because they came too fast: %.0f",
            count, missed);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    struct client client;
    uint64_t most = UINT64_MAX;
    uint64_t duration = 0;
    g_autofree char *path = g_strdup(option_text(invocation->options, "file"));
    if (!option_number(invocation->options, "count", 1, UINT32_MAX, &most, &error) ||
        !option_duration(invocation->options, "duration", &duration, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    bool to_output = !strcmp(path, "-");
    if (to_output && isatty(STDOUT_FILENO))
        return give_up(EXIT_USAGE, "%s is a terminal; name a file, or pipe it to `mschub decode -`", path);
    if (!to_output && g_file_test(path, G_FILE_TEST_IS_REGULAR) && !option_text(invocation->options, "force"))
        return give_up(EXIT_USAGE, "%s exists; name another file, or add --force", path);
    for (const char *const *own = (const char *[]){"file", "count", "duration", "force", NULL}; *own; own++)
        json_object_del(invocation->options, *own);
    client_ask(&client, invocation->run_dir, "capture", invocation->options, 0);
    if (!client_next_text(&client))
        return finish(&client);

    pcap_t *kind = pcap_open_dead(DLT_EN10MB, FRAME_MAX);
    pcap_dumper_t *file = pcap_dump_open(kind, path);
    connection = fileno(client.stream);
    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);
    signal(SIGALRM, on_signal);
    setitimer(
        ITIMER_REAL,
        &(struct itimerval){.it_value = {(time_t)(duration / SECOND), (suseconds_t)(duration % SECOND)}},
        NULL);
    if (file) {
        write_frames(&client, file, most);
    } else {
        client.status = EXIT_FAILED;
        error_set(&client.error, "%s", pcap_geterr(kind));
    }
    if (file && pcap_dump_file(file) != stdout)
        pcap_dump_close(file);
    pcap_close(kind);
    return finish(&client);
}

const struct command capture_command = {
    .name = "capture",
    .summary = "Write the hub's traffic to a pcap file, until Ctrl-C.\nFILE may be - for standard output. "
               "Frames that "
               "the prefilter drops are not in it.",
    .arguments = "FILE",
    .options = OPTIONS(CONFIG_OPTION, {"site", "NAME", "only to and from this site's addresses"},
                       {"talkgroup", "ID", "only calls to this ID"}, {"count", "N", "stop after N frames"},
                       {"duration", "TIME", "stop after this long"}, {"force", NULL, "write over FILE"}),
    .run = run,
    .needs_hub = true,
};
