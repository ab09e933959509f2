/* The look of a directory's page. */
#pragma once

extern const char cpir_page_style[];
