#include "control/admin/commands/ranking.h"

#include <string.h>

enum {
    ROWS_IN_BLOCK = 4096, /* Rows lie in blocks, so that none has to be moved when the ranking grows. */
    ROWS_IN_ONE_CALL = 256,
    SMALL_BYTES = 1 << 20, /* A ranking may always have this much, so large ones cannot lock out the rest. */
    TEXT_OVERHEAD = 32,
};

/* Rows that follow each other share a text if it is the same. */
struct shared_text {
    uint32_t users;
    char text[];
};

union key_value {
    double number;
    struct shared_text *shared;
};

/* The item follows the last key. */
struct row {
    uint32_t arrival;
    uint8_t kinds[SORT_KEYS_MAX];
    union key_value values[];
};

struct ranking {
    struct ranking_pool *pool;
    struct sort_order order;
    size_t item_size, row_size, bytes;
    uint64_t capacity;
    GPtrArray *blocks;
    size_t count;
    uint32_t arrivals;
    bool was_full;

    /* While items are added, the worst is at the top of the heap. After that the best is. */
    bool best_on_top;
    size_t unsorted; /* The rows before this place have yet to sink to their place in the second heap. */
    struct row *moving;
    struct shared_text *last_texts[SORT_KEYS_MAX];
};

static struct row *row_at(const struct ranking *ranking, size_t place)
{
    char *block = g_ptr_array_index(ranking->blocks, place / ROWS_IN_BLOCK);
    return (void *)(block + place % ROWS_IN_BLOCK * ranking->row_size);
}

static void count_taken(struct ranking *ranking, size_t bytes)
{
    ranking->bytes += bytes;
    ranking->pool->bytes += bytes;
}

static void count_freed(struct ranking *ranking, size_t bytes)
{
    ranking->bytes -= bytes;
    ranking->pool->bytes -= bytes;
}

static void release_text(struct ranking *ranking, struct shared_text *shared)
{
    if (!shared || --shared->users)
        return;
    count_freed(ranking, strlen(shared->text) + TEXT_OVERHEAD);
    g_free(shared);
}

static struct shared_text *share_text(struct ranking *ranking, unsigned key, const char *text)
{
    struct shared_text *shared = ranking->last_texts[key];
    if (!shared || strcmp(shared->text, text) != 0) {
        release_text(ranking, shared);
        size_t length = strlen(text);
        shared = g_malloc(sizeof(*shared) + length + 1);
        shared->users = 1;
        memcpy(shared->text, text, length + 1);
        count_taken(ranking, length + TEXT_OVERHEAD);
        ranking->last_texts[key] = shared;
    }
    shared->users++;
    return shared;
}

static void release_keys(struct ranking *ranking, const struct row *row)
{
    for (unsigned key = 0; key < ranking->order.count; key++) {
        if (row->kinds[key] == KEY_TEXT)
            release_text(ranking, row->values[key].shared);
    }
}

static struct sort_key key_of(const struct row *row, unsigned key)
{
    if (row->kinds[key] == KEY_TEXT)
        return (struct sort_key){KEY_TEXT, .text = row->values[key].shared->text};
    return (struct sort_key){row->kinds[key], .number = row->values[key].number};
}

static bool is_better(const struct ranking *ranking, const struct row *one, const struct row *other)
{
    for (unsigned key = 0; key < ranking->order.count; key++) {
        int order = compare_keys(key_of(one, key), key_of(other, key), ranking->order.descending[key]);
        if (order)
            return order < 0;
    }
    return one->arrival < other->arrival;
}

static bool belongs_above(const struct ranking *ranking, const struct row *one, const struct row *other)
{
    return is_better(ranking, one, other) == ranking->best_on_top;
}

/* Puts the moving row at this empty place, or as far below it as it belongs. */
static void sink(struct ranking *ranking, size_t place)
{
    for (size_t child = 2 * place + 1; child < ranking->count; child = 2 * place + 1) {
        if (child + 1 < ranking->count &&
            belongs_above(ranking, row_at(ranking, child + 1), row_at(ranking, child)))
            child++;
        if (!belongs_above(ranking, row_at(ranking, child), ranking->moving))
            break;
        memcpy(row_at(ranking, place), row_at(ranking, child), ranking->row_size);
        place = child;
    }
    memcpy(row_at(ranking, place), ranking->moving, ranking->row_size);
}

/* Puts the moving row at this empty place, or as far above it as it belongs. */
static void rise(struct ranking *ranking, size_t place)
{
    while (place) {
        size_t parent = (place - 1) / 2;
        if (!belongs_above(ranking, ranking->moving, row_at(ranking, parent)))
            break;
        memcpy(row_at(ranking, place), row_at(ranking, parent), ranking->row_size);
        place = parent;
    }
    memcpy(row_at(ranking, place), ranking->moving, ranking->row_size);
}

static void grow(struct ranking *ranking)
{
    if (ranking->count % ROWS_IN_BLOCK == 0)
        g_ptr_array_add(ranking->blocks,
                        g_malloc_n(MIN(ranking->capacity, ROWS_IN_BLOCK), ranking->row_size));
    ranking->count++;
    count_taken(ranking, ranking->row_size);
}

static void shrink(struct ranking *ranking)
{
    ranking->count--;
    count_freed(ranking, ranking->row_size);
    if (ranking->count % ROWS_IN_BLOCK == 0)
        g_ptr_array_remove_index(ranking->blocks, ranking->blocks->len - 1);
}

/* Returns true once the whole ranking is gone. */
static bool free_some(struct ranking *ranking)
{
    for (unsigned i = 0; i < ROWS_IN_ONE_CALL && ranking->count; i++) {
        release_keys(ranking, row_at(ranking, ranking->count - 1));
        shrink(ranking);
    }
    if (ranking->count)
        return false;
    for (unsigned key = 0; key < ranking->order.count; key++)
        release_text(ranking, ranking->last_texts[key]);
    g_ptr_array_unref(ranking->blocks);
    g_free(ranking->moving);
    g_free(ranking);
    return true;
}

static bool free_discarded(void *context)
{
    struct ranking_pool *pool = context;
    if (pool->discarded.length && free_some(g_queue_peek_head(&pool->discarded)))
        g_queue_pop_head(&pool->discarded);
    return pool->discarded.length > 0;
}

/* Memory that waits to be freed is freed first, so that one ranking's failure makes room for the others. */
static bool find_memory(const struct ranking *ranking)
{
    struct ranking_pool *pool = ranking->pool;
    if (ranking->bytes <= SMALL_BYTES || pool->bytes <= pool->bytes_max)
        return true;
    if (!pool->discarded.length)
        return false;
    free_discarded(pool);
    return true;
}

struct ranking *ranking_new(struct ranking_pool *pool, struct sort_order order, size_t item_size,
                            uint64_t capacity)
{
    size_t item_words = (item_size + sizeof(union key_value) - 1) / sizeof(union key_value);
    size_t row_size = sizeof(struct row) + (order.count + item_words) * sizeof(union key_value);
    struct ranking *ranking = g_new(struct ranking, 1);
    *ranking = (struct ranking){
        .pool = pool,
        .order = order,
        .item_size = item_size,
        .row_size = row_size,
        .capacity = capacity,
        .blocks = g_ptr_array_new_with_free_func(g_free),
        .moving = g_malloc0(row_size),
    };
    return ranking;
}

bool ranking_has_place_for(const struct ranking *ranking, const struct sort_key *keys)
{
    if (!ranking->was_full)
        return true;
    const struct row *worst = row_at(ranking, 0);
    for (unsigned key = 0; key < ranking->order.count; key++) {
        int order = compare_keys(keys[key], key_of(worst, key), ranking->order.descending[key]);
        if (order)
            return order < 0;
    }
    return false;
}

bool ranking_add(struct ranking *ranking, const struct sort_key *keys, const void *item)
{
    if (!ranking_has_place_for(ranking, keys))
        return true;
    if (!find_memory(ranking))
        return false;

    struct row *row = ranking->moving;
    row->arrival = ranking->arrivals++;
    for (unsigned key = 0; key < ranking->order.count; key++) {
        row->kinds[key] = (uint8_t)keys[key].kind;
        if (keys[key].kind == KEY_TEXT)
            row->values[key].shared = share_text(ranking, key, keys[key].text);
        else
            row->values[key].number = keys[key].number;
    }
    memcpy(row->values + ranking->order.count, item, ranking->item_size);

    if (ranking->was_full) {
        release_keys(ranking, row_at(ranking, 0));
        sink(ranking, 0);
        return true;
    }
    grow(ranking);
    if (ranking->capacity == UINT64_MAX) /* Nobody will ask for the worst row. */
        memcpy(row_at(ranking, ranking->count - 1), row, ranking->row_size);
    else
        rise(ranking, ranking->count - 1);
    ranking->was_full = ranking->count == ranking->capacity;
    return true;
}

bool ranking_was_full(const struct ranking *ranking)
{
    return ranking->was_full;
}

bool ranking_sort_some(struct ranking *ranking)
{
    if (!ranking->best_on_top) {
        ranking->best_on_top = true;
        ranking->unsorted = ranking->count / 2;
    }
    for (unsigned i = 0; i < ROWS_IN_ONE_CALL && ranking->unsorted; i++) {
        ranking->unsorted--;
        memcpy(ranking->moving, row_at(ranking, ranking->unsorted), ranking->row_size);
        sink(ranking, ranking->unsorted);
    }
    return !ranking->unsorted;
}

const void *ranking_first(const struct ranking *ranking)
{
    if (!ranking->count)
        return NULL;
    return row_at(ranking, 0)->values + ranking->order.count;
}

void ranking_remove_first(struct ranking *ranking)
{
    release_keys(ranking, row_at(ranking, 0));
    memcpy(ranking->moving, row_at(ranking, ranking->count - 1), ranking->row_size);
    shrink(ranking);
    if (ranking->count)
        sink(ranking, 0);
}

void ranking_discard(struct ranking *ranking)
{
    struct ranking_pool *pool = ranking->pool;
    if (free_some(ranking))
        return;
    g_queue_push_tail(&pool->discarded, ranking);
    turn_request(&pool->turn);
}

void ranking_pool_init(struct ranking_pool *pool, struct turns *turns)
{
    *pool = (struct ranking_pool){
        .bytes_max = (size_t)RANKING_MEGABYTES_MAX << 20,
        .turn = {turns, free_discarded, pool},
    };
}

void ranking_pool_clear(struct ranking_pool *pool)
{
    turn_cancel(&pool->turn);
    while (free_discarded(pool))
        continue;
}
