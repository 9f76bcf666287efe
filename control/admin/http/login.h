/* Logging in and out over HTTP, and the cookies and headers by which a request says whose it is. */
#pragma once

#include <event2/http.h>

#include "control/admin/http/access.h"

/* Free it before the server, since it answers the log-ins that are waiting. */
struct login *login_new(struct hub *hub, struct access *access);
void login_free(struct login *login);

struct identity login_identify(struct login *login, struct evhttp_request *request);

/* Each returns true if the request may go on, and otherwise answers it. */
bool login_require(struct evhttp_request *request, const struct identity *identity);
bool login_require_csrf(struct evhttp_request *request, const struct identity *identity);

void serve_session(struct evhttp_request *request, const struct identity *identity);
void serve_login(struct login *login, struct evhttp_request *request);
void serve_logout(struct login *login, struct evhttp_request *request, const struct identity *identity);
