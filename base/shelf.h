/*
 * A place where descriptors outlive the process that opened them. It is a pair of Unix sockets, with one
 * message that nobody takes out. Whoever peeks at the message gets copies of the descriptors in it.
 */
#pragma once

#include "base/util.h"

enum { SHELF_MAX = 250 }; /* Linux allows a message 253 descriptors. */

struct shelf {
    int front; /* Those who only look need only this end. */
    int back;
};

bool shelf_open(struct shelf *shelf);

/* Replaces what is on the shelf. The label, whose size must never change, says what the descriptors are. */
bool shelf_put(struct shelf shelf, const void *label, size_t size, const int *descriptors, unsigned count);

/* Removes what a process that died in shelf_put() has left in front of its new message. */
void shelf_tidy(struct shelf shelf, size_t size);

/* Gives the label and copies of the descriptors, and returns their number. A failure returns -1. */
int shelf_look(int front, void *label, size_t size, int descriptors[SHELF_MAX]);
