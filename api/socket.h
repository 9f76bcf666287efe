/*
 * The control socket. A client sends one line: a command, a space and its request. The hub sends a line for
 * each item, "+" and JSON, and then "=" with the exit status, a space and the error if there was one.
 */
#pragma once

#define CONTROL_SOCKET "control.sock" /* in run_dir */

enum { REQUEST_BYTES_MAX = 8192 };
