/*
 * Headless Chromium, driven over its debugging pipe. It can reach nothing but 127.0.0.1, and ends with the
 * test.
 */
#pragma once

#include "tests/support/rig.h"

/* `scheme` is light or dark. The browser's zone is Europe/Berlin. */
void browser_open(unsigned width, unsigned height, const char *scheme);
void browser_resize(unsigned width, unsigned height, const char *scheme);
void browser_go(const char *url);

/* Returns the value of a JavaScript expression as text. It waits for a promise. */
const char *browser_value(const char *format, ...) PRINTF_LIKE(1);

/* All the text that the page shows. */
const char *browser_text(void);

/* Types text, or presses a key such as Tab, Enter or /, as a keyboard does. */
void browser_type(const char *text);
void browser_press(const char *key);

/* Presses Tab until the focus is on something with this text or name. */
void browser_tab_to(const char *label);

/* The URLs that have been asked for, and the page's errors, a line each. */
const char *browser_requests(void);
const char *browser_errors(void);

/* Saves a picture as NAME.png in $MSCHUB_SCREENSHOTS, if that is set. */
void browser_screenshot(const char *name);

/* Lets the rig run until the page shows this text. */
void browser_await(const char *text, const char *file, int line);
#define PAGE_SHOWS(text) browser_await(text, __FILE__, __LINE__)
