#include "bench/sim/radios.h"

#include "api/contents.h"

struct radio *radio_add(struct slave *slave, uint32_t id, unsigned slot)
{
    struct radio *radio = g_new(struct radio, 1);
    *radio = (struct radio){slave,
                            id,
                            slot,
                            .position = {47.5, -19.25, 18.52F, 90},
                            .sent = g_ptr_array_new_with_free_func((GDestroyNotify)transmission_free),
                            .texts = g_ptr_array_new_with_free_func(g_free)};
    g_ptr_array_add(slave->sim->radios, radio);
    return radio;
}

void radio_free(struct radio *radio)
{
    g_ptr_array_unref(radio->sent);
    g_ptr_array_unref(radio->texts);
    g_free(radio);
}

/* After whatever it is still sending. One of `data` and `signalling` is used. */
static void transmit(struct radio *radio, const struct data_call *data, struct signalling signalling)
{
    struct packet packets[DATA_PACKETS_MAX];
    uint32_t *sequence = &radio->slave->sequence[radio->slot - 1];
    struct stream stream = {.slot = (uint8_t)(radio->slot - 1), .colour = 1, .sequence = *sequence};
    size_t count =
        data ? data_compose(packets, &stream, data) : signalling_compose(packets, &stream, signalling);
    const struct transmission *last =
        radio->sent->len ? g_ptr_array_index(radio->sent, radio->sent->len - 1) : NULL;
    uint64_t clear = last ? last->due + (uint64_t)(last->packets->len - last->next) * BURST_INTERVAL_US : 0;
    *sequence = stream.sequence;
    g_ptr_array_add(
        radio->sent,
        sim_play(radio->slave,
                 g_array_append_vals(g_array_new(false, false, sizeof(struct packet)), packets, (guint)count),
                 MAX(clear, radio->slave->sim->now + BURST_INTERVAL_US), BURST_INTERVAL_US));
}

void radio_send(struct radio *radio, uint32_t destination, bool group, const struct content *content)
{
    struct data_call data = {.group = group,
                             .source = radio->id,
                             .destination = destination,
                             .number = radio->sent->len & RESPONSE_NUMBER_MASK};
    content_write(&data, content, 0);
    transmit(radio, &data, (struct signalling){0});
}

void radio_signal(struct radio *radio, enum signal_kind kind, uint32_t destination)
{
    transmit(radio, NULL, (struct signalling){kind, radio->id, destination});
}

static void report_position(struct radio *radio, uint32_t to)
{
    radio->position.time = (uint32_t)(clock_date() / SECOND);
    radio_send(radio, to, false, &(struct content){CONTAINS_POSITION, .position = radio->position});
}

static void on_data(struct radio *radio, const struct data_call *data)
{
    struct data_call response;
    struct content content;
    content_read(data, &content);
    data_respond(&response, data, RESPONSE_ACK);
    if (data->confirmed)
        transmit(radio, &response, (struct signalling){0});
    radio->responses += data->format == FORMAT_RESPONSE;
    radio->last_response = data->format == FORMAT_RESPONSE ? data->response : radio->last_response;
    radio->receipts += content.kind == CONTAINS_RECEIPT;
    if (content.kind == CONTAINS_TEXT) {
        g_ptr_array_add(radio->texts, text_to_utf8(&content.text));
        radio->format = content.text.format;
    } else if (content.kind == CONTAINS_REQUEST && content.request == LOCATE_ONCE) {
        report_position(radio, data->source);
    } else if (content.kind == CONTAINS_REQUEST) {
        radio->report_to = data->source;
        radio->report_interval = content.interval * SECOND;
        radio->report_due = 0;
    }
}

void radio_hear(struct radio *radio, const struct packet *packet)
{
    if (radio->off || packet_slot(packet) != radio->slot - 1)
        return;
    struct signalling signalling = signalling_read(packet);
    const struct data_call *data = &radio->assembly.call;
    if (signalling.kind == CSBK_RADIO_CHECK && signalling.destination == radio->id)
        radio_signal(radio, CSBK_RADIO_CHECK_ANSWER, signalling.source);
    radio->alarms_answered += signalling.kind == CSBK_ALARM_ANSWER && signalling.destination == radio->id;
    if (assembly_add(&radio->assembly, packet) == ASSEMBLED_WHOLE &&
        (data->group || data->destination == radio->id))
        on_data(radio, data);
}

void radio_tick(struct radio *radio)
{
    uint64_t now = radio->slave->sim->now;
    if (radio->report_interval && now >= radio->report_due) {
        radio->report_due = now + radio->report_interval;
        report_position(radio, radio->report_to);
    }
}
