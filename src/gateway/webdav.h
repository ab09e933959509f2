/* Read-only WebDAV: class 1, without locks. */
#pragma once

#include "gateway/visit.h"

enum MHD_Result cpir_reply_options(const struct cpir_visit *visit);
enum MHD_Result cpir_reply_propfind(const struct cpir_visit *visit, uint32_t node,
                                    struct cpir_bytes body);
