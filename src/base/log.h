/* Messages for whoever runs the program: on stderr, or in syslog once in the background.
 * Text is escaped as in errors. Any thread may log. A reader's log never names a file or page. */
#pragma once

#include "base/error.h"

/* Call before any thread starts. `program` must outlive the process's logging. */
void cpir_log_start(const char *program);
void cpir_log_to_syslog(void);

/* For a library, which shows neither messages nor progress. Call before any thread starts. */
void cpir_log_silence(void);
bool cpir_log_is_silent(void);

void cpir_log_info(const char *format, ...) CPIR_PRINTF(1, 2);
void cpir_log_warning(const char *format, ...) CPIR_PRINTF(1, 2);
void cpir_log_error(const struct cpir_error *error);
