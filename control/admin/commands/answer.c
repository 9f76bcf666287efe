#include "control/admin/commands/answer.h"

#include "base/text.h"

enum { UNREAD_MAX = 20000 };

struct answer *answer_new(void)
{
    return g_new0(struct answer, 1);
}

static void tell_witness(struct answer *answer)
{
    if (answer->ended)
        answer->ended(answer, answer->witness);
    answer->ended = NULL;
}

void answer_free(struct answer *answer)
{
    tell_witness(answer);
    if (answer->release)
        answer->release(answer);
    for (json_t *item; (item = g_queue_pop_head(&answer->items));)
        json_decref(item);
    g_free(answer);
}

void answer_set_maker(struct answer *answer, void (*produce)(struct answer *answer),
                      void (*release)(struct answer *answer), void *maker)
{
    if (answer->release)
        answer->release(answer);
    answer->produce = produce;
    answer->release = release;
    answer->maker = maker;
}

void answer_free_maker(struct answer *answer)
{
    g_free(answer->maker);
}

static void tell_reader(const struct answer *answer)
{
    if (answer->ready)
        answer->ready(answer->reader);
}

void answer_add(struct answer *answer, json_t *item)
{
    if (!answer->finished && answer->items.length >= UNREAD_MAX)
        answer_fail(answer, EXIT_FAILED, "the reader fell more than %d items behind the hub", UNREAD_MAX);
    if (answer->finished || !item) {
        json_decref(item);
        return;
    }
    g_queue_push_tail(&answer->items, item);
    tell_reader(answer);
}

void answer_with(struct answer *answer, json_t *value)
{
    answer_add(answer, value);
    answer_finish(answer);
}

void answer_resume(struct answer *answer)
{
    answer->waiting = false;
    tell_reader(answer);
}

void answer_finish(struct answer *answer)
{
    answer->finished = true;
    tell_witness(answer);
    tell_reader(answer);
}

void answer_fail(struct answer *answer, enum exit_status status, const char *format, ...)
{
    if (answer->finished)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(answer->error.text, sizeof(answer->error.text), format, arguments);
    va_end(arguments);
    text_make_safe(answer->error.text);
    answer->status = status;
    answer_finish(answer);
}

bool answer_has_work(const struct answer *answer)
{
    if (answer->items.length)
        return true;
    return answer->produce && !answer->finished && !answer->waiting;
}

bool answer_is_over(const struct answer *answer)
{
    return answer->finished && !answer->items.length;
}

json_t *answer_take(struct answer *answer)
{
    if (!answer->items.length && answer_has_work(answer)) {
        void (*ready)(void *) = answer->ready;
        answer->ready = NULL;
        answer->produce(answer);
        answer->ready = ready;
    }
    return g_queue_pop_head(&answer->items);
}
