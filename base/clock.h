/*
 * Time, in microseconds. Every process reads the same monotonic clock, so a step of the date moves no timer.
 */
#pragma once

#include <stdint.h>
#include <time.h>

#define MS 1000ULL
#define SECOND (1000 * MS)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)

static inline uint64_t clock_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* The monotonic time. It starts years before the machine did, so that times from before a reboot fit too. */
static inline uint64_t clock_now(void)
{
    return clock_ns(CLOCK_MONOTONIC) / 1000 + 20000 * HOUR;
}

/* The time since 1970, which is only for showing and storing. */
static inline uint64_t clock_date(void)
{
    return clock_ns(CLOCK_REALTIME) / 1000;
}

/* The time since `then`, or 0 if `then` is ahead, as it can be when another thread read the clock later. */
static inline uint64_t elapsed(uint64_t now, uint64_t then)
{
    return now > then ? now - then : 0;
}

static inline struct timespec to_timespec(uint64_t time)
{
    return (struct timespec){(time_t)(time / SECOND), (long)(time % SECOND * 1000)};
}

static inline void clock_sleep(uint64_t duration)
{
    struct timespec left = to_timespec(duration);
    nanosleep(&left, NULL);
}
