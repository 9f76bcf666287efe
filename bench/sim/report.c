#include "bench/sim/report.h"

#include "api/values.h"
#include "base/table.h"
#include "bench/sim/radios.h"
#include "config/config.h"

static json_t *json_call(const struct transmission *call)
{
    const struct packet *last = packet_at(call->packets, call->packets->len - 1);
    json_t *heard_by = json_array();
    for (size_t i = 0; i < MIN(call->listeners, COUNT_OF(call->first_listeners)); i++)
        json_array_append_new(heard_by, json_integer(call->first_listeners[i]));
    return json_pack("{si si si si sI sI so sI sI}", "repeater", call->from->facts.id, "slot",
                     packet_slot(last) + 1, "source", packet_source(last), "destination",
                     packet_destination(last), "bursts", (json_int_t)call->bursts, "listeners",
                     (json_int_t)call->listeners, "heard_by", heard_by, "lost",
                     (json_int_t)transmission_lost(call), "reordered", (json_int_t)call->reordered);
}

static char *show_listeners(const json_t *call)
{
    const json_t *named = json_object_get(call, "heard_by");
    GString *text = g_string_new(json_array_size(named) ? NULL : "nobody");
    for (size_t i = 0; i < json_array_size(named); i++)
        g_string_append_printf(text, "%s%.0f", i ? " " : "", json_number_value(json_array_get(named, i)));
    if (number_at(call, "listeners") > (double)json_array_size(named))
        g_string_append_printf(text, " and %.0f more",
                               number_at(call, "listeners") - (double)json_array_size(named));
    return g_string_free(text, false);
}

static void print_text(const json_t *report)
{
    const json_t *calls = json_object_get(report, "calls");
    const json_t *delay = json_object_get(report, "delay_ms");
    printf("%.0f repeaters registered in %.2f s, and heard %.0f packets.\n", number_at(report, "repeaters"),
           number_at(report, "registration_s"), number_at(report, "packets_heard"));
    if (number_at(report, "registered_again") > 0)
        printf("They had to register again %.0f times.\n", number_at(report, "registered_again"));
    const json_t *texts = json_object_get(report, "texts");
    for (size_t i = 0; i < json_array_size(texts); i++)
        printf("Radio %.0f got the text: %s\n", number_at(json_array_get(texts, i), "radio"),
               text_at(json_array_get(texts, i), "text"));
    if (!json_array_size(calls))
        return;
    const struct column *columns =
        COLUMNS({"REPEATER", "repeater"}, {"SLOT", "slot", .right = true}, {"RADIO", "source"},
                {"TO", "destination"}, {"BURSTS", "bursts", .right = true}, {"LOST", "lost", .right = true},
                {"REORDERED", "reordered", .right = true}, {"HEARD BY", "heard_by", show_listeners});
    struct table *table = table_new(columns);
    for (size_t i = 0; i < json_array_size(calls); i++)
        table_add(table, json_array_get(calls, i));
    table_print(table, stdout);
    if (number_at(delay, "max") > 0)
        printf("Delay: median %.2f ms, 99%% within %.2f ms, most %.2f ms.\n", number_at(delay, "p50"),
               number_at(delay, "p99"), number_at(delay, "max"));
}

bool report_print(struct sim *sim, const GPtrArray *calls, uint64_t registration, bool json)
{
    bool clean = true;
    json_int_t heard = 0;
    json_int_t again = 0;
    json_t *list = json_array();
    for (guint i = 0; i < calls->len; i++) {
        const struct transmission *call = g_ptr_array_index(calls, i);
        clean &= !transmission_lost(call) && !call->reordered;
        json_array_append_new(list, json_call(call));
    }
    for (guint i = 0; i < sim->slaves->len; i++) {
        heard += (json_int_t)sim_slave(sim, i)->packets;
        again += sim_slave(sim, i)->registrations - 1;
    }
    g_autoptr(json_t) report =
        json_pack("{si so sI sI so s{so so so}}", "repeaters", sim->slaves->len, "registration_s",
                  json_seconds(registration), "registered_again", again, "packets_heard", heard, "calls",
                  list, "delay_ms", "p50", json_milliseconds(sim_delay(sim, 0.5)), "p99",
                  json_milliseconds(sim_delay(sim, 0.99)), "max", json_milliseconds(sim_delay(sim, 1)));
    json_t *texts = json_array();
    for (guint i = 0; i < sim->radios->len; i++) {
        const struct radio *radio = g_ptr_array_index(sim->radios, i);
        for (guint n = 0; n < radio->texts->len; n++)
            json_array_append_new(texts, json_pack("{si so}", "radio", radio->id, "text",
                                                   json_text(g_ptr_array_index(radio->texts, n))));
    }
    json_object_set_new(report, "texts", texts);
    (json ? print_json : print_text)(report);
    return clean;
}
