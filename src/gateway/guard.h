/* Who may use the gateway. A refusal is the same for every path, and causes no retrieval. */
#pragma once

#include "gateway/request.h"

/* Refuses other users unless `allow_other`, a Host that is not this machine, and what another web
 * site asks for. */
CPIR_MUST_CHECK bool cpir_guard_admits(const struct cpir_web_request *request, bool allow_other,
                                       struct cpir_error *error);

/* Beyond loopback, a browser sends the same for an address that its user has typed as for another
 * site that hides its name. Only a link on one of our pages tells them apart. */
bool cpir_guard_needs_click(const struct cpir_web_request *request);
enum MHD_Result cpir_reply_ask_for_click(const struct cpir_web_request *request);
