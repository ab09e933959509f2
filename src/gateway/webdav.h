/* Read-only WebDAV: class 1, without locks. */
#pragma once

#include "gateway/request.h"

enum MHD_Result cpir_reply_options(const struct cpir_web_request *request);
enum MHD_Result cpir_reply_propfind(const struct cpir_web_request *request, uint32_t node,
                                    struct cpir_bytes body);
