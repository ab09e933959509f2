/* A document as the manifest describes it. */
#pragma once

#include <jansson.h>

#include "drive/manifest/document.h"

json_t *cpir_document_to_json(const struct cpir_document *document);
CPIR_MUST_CHECK bool cpir_document_from_json(json_t *object, struct cpir_document *document);
