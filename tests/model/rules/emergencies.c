/* "Emergencies". */
#include "tests/model/rules/state.h"

#define ANNOUNCED_AGAIN_AFTER (5 * MINUTE)
#define SAME_ALARM (10 * SECOND)

static bool is_news(const struct model *model, const struct emergency_model *known, unsigned site, bool alarm)
{
    if (!known->listed || known->site != site || model->now >= known->announced + ANNOUNCED_AGAIN_AFTER)
        return true;
    return alarm && known->acknowledged && model->now >= known->renewed + SAME_ALARM;
}

void announce_emergency(struct model *model, const struct call *call)
{
    struct transmission_model *transmission = &call->from->transmission;
    if (call->route.rank != EMERGENCY || transmission->announced || transmission->doubt == HELD ||
        transmission->doubt == PROVEN_ECHO)
        return;
    transmission->announced = true;

    struct emergency_model *known = &model->emergencies[call->source - FIRST_RADIO];
    unsigned site = site_number_of(call->from);
    bool alarm = call->data && !call->lone;
    bool news = is_news(model, known, site, alarm);
    known->renewed = model->now;
    if (!news)
        return;
    *known = (struct emergency_model){true, false, site, model->now, model->now};
    g_autofree char *line = g_strdup_printf("%s from %u at %s to %u/%u, refused %s", alarm ? "alarm" : "call",
                                            call->source, name_of_site(site), call->route.slot + 1,
                                            call->route.talkgroup ? call->route.talkgroup : call->destination,
                                            call->route.refusal ? call->route.refusal : "-");
    model->witness.on_line(model->witness.context, "emergency", line);
}

void model_acknowledge(struct model *model, uint32_t radio)
{
    model->emergencies[radio - FIRST_RADIO].acknowledged = true;
}

void model_cancel(struct model *model, uint32_t radio)
{
    model->emergencies[radio - FIRST_RADIO].listed = false;
}
