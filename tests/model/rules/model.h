/*
 * The rules of docs/routing.md, stated slowly and plainly. Nothing here comes from the hub's code: there are
 * no tables, tokens or bytes, and every question is answered by looking at everything.
 */
#pragma once

#include "tests/model/scenario/burst.h"

/* What the model says that the hub must do. */
struct witness {
    /* `lc_known` is false while the hub has not read the LC that the burst carries a part of. */
    void (*on_burst)(void *context, unsigned station, const struct burst *burst, bool lc_known);
    void (*on_line)(void *context, const char *topic, const char *line);
    void *context;
};

struct model *model_new(const struct network *network, struct witness witness);
void model_free(struct model *model);
void model_set_time(struct model *model, uint64_t now);

void model_join(struct model *model, unsigned station);
void model_choose(struct model *model, unsigned station, const struct wishes *wishes);
void model_leave(struct model *model, unsigned station);
bool model_is_up(const struct model *model, unsigned station);
void model_reload(struct model *model, const struct network *network);
void model_restart_control(struct model *model);

/* A packet from a repeater, or one that the hub plays for a dispatcher or a trunk. */
void model_receive(struct model *model, unsigned station, const struct burst *burst);

/* The hub looks for calls whose time is up in each tick, and for dynamic talkgroups too. */
void model_sweep_calls(struct model *model);
void model_sweep_dynamic(struct model *model);

void model_drop_call(struct model *model, unsigned station, unsigned slot);
void model_drop_dynamic(struct model *model, unsigned station, unsigned slot);
void model_acknowledge(struct model *model, uint32_t radio);
void model_cancel(struct model *model, uint32_t radio);

/* A dispatcher asks to talk, with its call's header. False if it may not. */
bool model_grant(struct model *model, unsigned station, const struct burst *header);

/* Whether the call that the station is sending on that slot is being refused. */
bool model_is_refused(const struct model *model, unsigned station, unsigned slot);

/* The slot on which the hub plays a call that a trunk sends with this slot's bit. */
unsigned model_slot_for_trunk(const struct model *model, unsigned station, const struct burst *burst);

/* Whether nothing can happen by itself, but for the end of dynamic talkgroups. */
bool model_is_quiet(const struct model *model);

/* True once two things have come together whose order the rules leave open. */
bool model_is_undecided(const struct model *model);
