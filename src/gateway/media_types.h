/* What a file is, by its name alone: looking inside would take a retrieval. */
#pragma once

const char *cpir_media_type(const char *path);
