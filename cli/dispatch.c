#include "api/contents.h"
#include "base/decode.h"
#include "base/text.h"
#include "cli/cli.h"
#include "cli/dispatch_line.h"

enum { RECORDING_BYTES_MAX = 1 << 20 };

struct dispatcher_client {
    struct line line;
    const json_t *options;
    bool json;
    struct ph_frame about; /* the slot and the destination */
    uint64_t deadline;
};

static const char *call_type_text(uint8_t type)
{
    if (type == PH_PRIVATE)
        return "private";
    if (type == PH_GROUP)
        return "group";
    return "all";
}

static json_t *details_of(const struct ph_frame *frame)
{
    if (frame->command == PH_TEXT_RECEIVE) {
        g_autofree char *text = g_utf8_make_valid((const char *)frame->payload, (gssize)frame->length);
        return json_pack("{ss ss}", "event", "text", "text", text);
    }
    if (frame->command == PH_GPS_RESPONSE && frame->length >= PH_POSITION_LENGTH) {
        struct position position = ph_read_position(frame->payload);
        json_t *details = position_to_json(&position);
        json_object_set_new(details, "event", json_string("position"));
        return details;
    }
    if (frame->command == PH_STATUS_RESPONSE && frame->length >= PH_STATUS_LENGTH)
        return json_pack("{ss so so sb}", "event", "status", "last_heard",
                         json_date(get_le32(frame->payload) * SECOND), "repeater_id",
                         json_id(get_le32(frame->payload + 4)), "emergency", frame->payload[8]);
    if (frame->command == PH_CALL_START && frame->length)
        return json_pack("{ss ss}", "event", "call_start", "type", call_type_text(frame->payload[0]));
    if (frame->command == PH_CALL_END && frame->length >= 2)
        return json_pack("{ss si}", "event", "call_end", "duration_s", get_le16(frame->payload));
    if (frame->command == PH_EMERGENCY_DECLARE)
        return json_pack("{ss}", "event", "emergency");
    if (frame->command == PH_TEXT_ACK)
        return json_pack("{ss}", "event", "delivered");
    if (frame->command == PH_RADIO_CHECK_ACK)
        return json_pack("{ss}", "event", "radio_answered");
    return NULL;
}

static bool show(const struct dispatcher_client *self, const struct ph_frame *frame)
{
    json_t *details = details_of(frame);
    if (!details)
        return false;
    g_autoptr(json_t) event =
        json_pack("{sO so sI sI si}", "event", json_object_get(details, "event"), "time",
                  json_date(clock_date()), "source", (json_int_t)frame->source, "destination",
                  (json_int_t)frame->destination, "slot", frame->slot + 1);
    json_object_update_new(event, details);
    if (self->json)
        print_json_line(event);
    else
        print_event(event);
    fflush(stdout);
    return true;
}

/* Waits for this answer about the destination. */
static enum exit_status await(struct dispatcher_client *self, enum dispatch_command command,
                              const char *otherwise)
{
    for (struct ph_frame frame; line_receive(&self->line, &frame, self->deadline);) {
        if (frame.command == command && frame.source == self->about.destination && show(self, &frame))
            return EXIT_DONE;
    }
    if (self->line.socket < 0)
        return give_up(EXIT_FAILED, "%s", self->line.error.text);
    return give_up(EXIT_FAILED, "%s", otherwise);
}

static void send_command(struct dispatcher_client *self, enum dispatch_command command, const void *payload,
                         size_t length)
{
    line_send(&self->line, (struct ph_frame){.command = command,
                                             .slot = self->about.slot,
                                             .destination = self->about.destination,
                                             .payload = payload,
                                             .length = length});
}

static enum exit_status do_listen(struct dispatcher_client *self)
{
    for (struct ph_frame frame; clock_now() < self->deadline && !ferror(stdout);) {
        if (line_receive(&self->line, &frame, self->deadline))
            show(self, &frame);
        else if (self->line.socket < 0 && !line_open(&self->line, self->deadline))
            return give_up(EXIT_FAILED, "%s", self->line.error.text);
    }
    return EXIT_DONE;
}

static enum exit_status do_record(struct dispatcher_client *self)
{
    const char *path = option_text(self->options, "what");
    g_autoptr(GByteArray) bursts = g_byte_array_new();
    g_autoptr(GError) problem = NULL;
    for (struct ph_frame frame; clock_now() < self->deadline;) {
        bool got = line_receive(&self->line, &frame, self->deadline);
        bool ours = got && frame.slot == self->about.slot && frame.destination == self->about.destination;
        if (ours && frame.command == PH_VOICE_FRAME && frame.length >= BURST_LENGTH)
            g_byte_array_append(bursts, frame.payload, BURST_LENGTH);
        else if (ours)
            show(self, &frame);
        if (bursts->len) {
            if (!got || (ours && frame.command == PH_CALL_END))
                break;
        } else if (self->line.socket < 0 && !line_open(&self->line, self->deadline)) {
            break;
        }
    }
    if (!bursts->len)
        return give_up(EXIT_FAILED, "no call to %u came on slot %u", self->about.destination,
                       self->about.slot + 1);
    if (!g_file_set_contents(path, (const char *)bursts->data, bursts->len, &problem))
        return give_up(EXIT_FAILED, "%s", problem->message);
    return EXIT_DONE;
}

static enum exit_status do_play(struct dispatcher_client *self)
{
    struct error error;
    size_t size;
    const char *path = option_text(self->options, "what");
    g_autofree char *bursts = file_read(path, RECORDING_BYTES_MAX, &size, &error);
    if (!bursts)
        return give_up(EXIT_USAGE, "%s", error.text);
    if (!size || size % BURST_LENGTH)
        return give_up(
            EXIT_USAGE,
            "%s: not a recording, which is bursts of %d bytes; make one with `mschub dispatch record`", path,
            BURST_LENGTH);
    send_command(self, PH_PTT_PRESS, NULL, 0);
    size_t sent = 0;
    uint64_t due = clock_now() + 10 * SECOND;
    for (bool granted = false; self->line.socket >= 0;) {
        struct ph_frame frame;
        if (line_receive(&self->line, &frame, due)) {
            if (frame.source != self->line.id || !show(self, &frame))
                continue;
            if (frame.command == PH_CALL_END && sent == size)
                return EXIT_DONE;
            if (frame.command == PH_CALL_END)
                return give_up(EXIT_FAILED, "the hub %s the call; `mschub problems` says why",
                               granted ? "ended" : "refused");
            granted = true;
            due = clock_now();
        } else if (granted && sent < size) {
            uint8_t payload[PH_VOICE_LENGTH] = {[BURST_LENGTH] =
                                                    (uint8_t)(sent / BURST_LENGTH % SUPERFRAME_BURSTS),
                                                sent + BURST_LENGTH == size};
            send_command(self, PH_VOICE_FRAME, memcpy(payload, bursts + sent, BURST_LENGTH), sizeof(payload));
            sent += BURST_LENGTH;
            if (sent < size) {
                due += BURST_INTERVAL_US;
            } else {
                due += 10 * SECOND;
                send_command(self, PH_PTT_RELEASE, NULL, 0);
            }
        } else if (self->line.socket >= 0) {
            return give_up(EXIT_FAILED, "the hub does not answer");
        }
    }
    return give_up(EXIT_FAILED, "%s", self->line.error.text);
}

static enum exit_status do_text(struct dispatcher_client *self)
{
    const char *text = option_text(self->options, "what");
    if (!*text || !g_utf8_validate(text, -1, NULL) || g_utf8_strlen(text, -1) > PH_TEXT_MAX)
        return give_up(EXIT_USAGE, "a text is 1 to %d characters of UTF-8", PH_TEXT_MAX);
    send_command(self, PH_TEXT_SEND, text, strlen(text));
    if (!option_text(self->options, "group"))
        return await(self, PH_TEXT_ACK,
                     "the radio did not confirm the text; for a talkgroup, where none does, add --group");
    return EXIT_DONE;
}

static enum exit_status do_locate(struct dispatcher_client *self)
{
    struct error error;
    uint64_t every = UINT64_MAX;
    uint8_t seconds[2];
    if (!option_duration(self->options, "every", &every, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    if (every == UINT64_MAX) {
        send_command(self, PH_GPS_REQUEST, NULL, 0);
    } else {
        if (every % SECOND || every > UINT16_MAX * SECOND)
            return give_up(EXIT_USAGE, "every: write whole seconds, up to 18h");
        put_le16(seconds, (uint32_t)(every / SECOND));
        send_command(self, PH_GPS_TRIGGER, seconds, sizeof(seconds));
    }
    if (!every)
        return EXIT_DONE;
    return await(self, PH_GPS_RESPONSE, "the radio sent no position");
}

static enum exit_status do_check(struct dispatcher_client *self)
{
    send_command(self, PH_RADIO_CHECK, NULL, 0);
    return await(self, PH_RADIO_CHECK_ACK, "the radio did not answer");
}

static enum exit_status do_status(struct dispatcher_client *self)
{
    send_command(self, PH_STATUS_REQUEST, NULL, 0);
    return await(self, PH_STATUS_RESPONSE, "the hub does not answer");
}

/* The protocol has no answer to either command, so the radio's status is asked before and after. */
static enum exit_status change_emergency(struct dispatcher_client *self, enum dispatch_command command)
{
    send_command(self, PH_STATUS_REQUEST, NULL, 0);
    for (struct ph_frame frame; line_receive(&self->line, &frame, self->deadline);) {
        if (frame.command != PH_STATUS_RESPONSE || frame.length < PH_STATUS_LENGTH)
            continue;
        if (!frame.payload[8])
            return give_up(EXIT_FAILED, "radio %u is in no emergency", self->about.destination);
        send_command(self, command, NULL, 0);
        break;
    }
    enum exit_status status = do_status(self);
    if (status == EXIT_DONE && !self->json)
        puts(command == PH_EMERGENCY_ACK ? "Acknowledged." : "Cancelled.");
    return status;
}

static enum exit_status do_ack(struct dispatcher_client *self)
{
    return change_emergency(self, PH_EMERGENCY_ACK);
}

static enum exit_status do_cancel(struct dispatcher_client *self)
{
    return change_emergency(self, PH_EMERGENCY_CANCEL);
}

static const struct action {
    const char *name;
    enum exit_status (*run)(struct dispatcher_client *self);
    unsigned words;
    bool endless;
} actions[] = {{"listen", do_listen, 0, true}, {"record", do_record, 2, true},
               {"play", do_play, 2},           {"text", do_text, 2},
               {"locate", do_locate, 1},       {"check", do_check, 1},
               {"status", do_status, 1},       {"ack", do_ack, 1},
               {"cancel", do_cancel, 1}};

/* From --as and the config, or else from --id and $MSCHUB_KEY. `kept` gets what `line` points to. */
static bool find_identity(const struct invocation *invocation, struct line *line, GPtrArray *kept,
                          struct error *error)
{
    uint64_t id = 0;
    const char *name = option_text(invocation->options, "as");
    *line = (struct line){option_text(invocation->options, "hub"), g_getenv("MSCHUB_KEY"), .socket = -1};
    if (!option_number(invocation->options, "id", 1, DMR_ID_MAX, &id, error))
        return false;
    line->id = (uint32_t)id;
    if (id) {
        if (!line->host)
            line->host = "127.0.0.1:50000";
        return line->key || FAIL(error, "with --id, put the key in the environment, as MSCHUB_KEY");
    }
    struct config *config = config_load(invocation->config_path, error);
    if (!config)
        return FAIL(error, "%s; without a config, use --id, --hub and MSCHUB_KEY", error->text);
    g_autoptr(GList) all = g_hash_table_get_values(config->dispatchers);
    const struct site *site = NULL;
    if (name)
        site = config_section_named(config, SECTION_DISPATCHER, name);
    else if (all && !all->next)
        site = all->data;
    if (site) {
        char *key = g_strdup(site->key);
        g_ptr_array_add(kept, key);
        line->key = key;
        line->id = site->id;
    }
    if (!line->host) {
        struct address_port at = config->dispatcher_listen;
        if (!at.address)
            at.address = 0x7f000001;
        char *host = g_strdup(address_port_text(at.address, at.port).text);
        g_ptr_array_add(kept, host);
        line->host = host;
    }
    config_free(config);
    return line->id || FAIL(error, "name one of the config's [dispatcher] sections with --as");
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    const json_t *options = invocation->options;
    struct dispatcher_client self = {.options = options, .json = invocation->json};
    const struct action *action = actions;
    while (action < actions + COUNT_OF(actions) && strcmp(action->name, option_text(options, "action")) != 0)
        action++;
    unsigned words = 0;
    if (option_text(options, "target"))
        words++;
    if (option_text(options, "what"))
        words++;
    if (action == actions + COUNT_OF(actions) || action->words != words)
        return give_up(EXIT_USAGE,
                       "that is no action, or has too few or too many words; see `mschub dispatch --help`");
    g_autoptr(GPtrArray) kept = g_ptr_array_new_with_free_func(g_free);
    uint64_t slot = 1;
    uint64_t target = 0;
    uint64_t wait = action->endless ? UINT64_MAX / 2 : 20 * SECOND;
    const char *typed = option_text(options, "target");
    if (typed)
        json_object_set_new(invocation->options, "target", json_string_nocheck(skip_label(typed, "TG")));
    if (!option_number(options, "slot", 1, 2, &slot, &error) ||
        !option_number(options, "target", 1, DMR_ID_MAX, &target, &error) ||
        !option_duration(options, "wait", &wait, &error) ||
        !find_identity(invocation, &self.line, kept, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    self.about = (struct ph_frame){.slot = (uint8_t)(slot - 1), .destination = (uint32_t)target};
    self.deadline = clock_now() + wait;
    enum exit_status status;
    if (line_open(&self.line, self.deadline))
        status = action->run(&self);
    else
        status = give_up(EXIT_FAILED, "%s", self.line.error.text);
    line_close(&self.line);
    return status;
}

const struct command dispatch_command = {
    .name = "dispatch",
    .summary =
        "Act as a dispatcher, over TCP.\n"
        "  listen                 show calls, texts, positions and emergencies; it reconnects by itself\n"
        "  record ID FILE         save the next call to this talkgroup or dispatcher\n"
        "  play ID FILE           send a recording to this talkgroup or radio\n"
        "  text ID MESSAGE        send a text, and wait until the radio confirms it\n"
        "  locate RADIO           ask for its position\n"
        "  check RADIO            ask whether it is on the air\n"
        "  status RADIO           show what the hub knows of it\n"
        "  ack RADIO, cancel RADIO   acknowledge or cancel its emergency\n"
        "A dispatcher has one connection: logging in ends any other with the same ID.",
    .arguments = "ACTION [TARGET] [WHAT]",
    .options = OPTIONS(COMMON_OPTIONS, {"as", "NAME", "the config's [dispatcher], if it has several"},
                       {"id", "ID", "log in with this ID and $MSCHUB_KEY, and read no config"},
                       {"hub", "HOST:PORT", "instead of the config's dispatcher_listen"},
                       {"slot", "N", "1 or 2 (1)"}, {"wait", "TIME", "for an answer (20s), or to listen"},
                       {"group", NULL, "text: it is for a talkgroup, so wait for no confirmation"},
                       {"every", "TIME", "locate: report this often from now on; 0 stops"}),
    .run = run,
};
