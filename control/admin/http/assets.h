/* The files of the web console, which are built into the program, and what a browser may load beside them. */
#pragma once

#include <event2/http.h>

#include "config/config.h"

/* Answers the request, or returns false if no file has this path. */
bool assets_serve(struct evhttp_request *request, const char *path);

/* Adds the Content-Security-Policy. It allows only the hub itself, and pictures from the source of tiles. */
void assets_add_policy(struct evhttp_request *request, const struct config *config);
