/* Text inside HTML and XML. */
#pragma once

#include <stdio.h>

/* Fit for an element or a quoted attribute. What a terminal or XML would not take becomes \xNN. */
void cpir_put_markup_text(FILE *out, const char *text);
