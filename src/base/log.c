#include "base/log.h"

#include <stdatomic.h>
#include <stdio.h>
#include <syslog.h>

#include "base/escape.h"

static const char *program_name = "cpirfs";
static atomic_bool use_syslog;
static bool silent;

void cpir_log_start(const char *program)
{
    program_name = program;
}

void cpir_log_to_syslog(void)
{
    openlog(program_name, LOG_PID, LOG_DAEMON);
    use_syslog = true;
}

void cpir_log_silence(void)
{
    silent = true;
}

bool cpir_log_is_silent(void)
{
    return silent;
}

static void emit(int priority, const char *text)
{
    if (silent)
        return;
    if (use_syslog)
        syslog(priority, "%s", text);
    else
        fprintf(stderr, "%s: %s%s\n", program_name, priority == LOG_WARNING ? "warning: " : "",
                text);
}

static CPIR_PRINTF(2, 0) void emit_format(int priority, const char *format, va_list arguments)
{
    struct cpir_error message;
    cpir_format_escaped(message.text, sizeof message.text, format, arguments);
    emit(priority, message.text);
}

void cpir_log_info(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    emit_format(LOG_INFO, format, arguments);
    va_end(arguments);
}

void cpir_log_warning(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    emit_format(LOG_WARNING, format, arguments);
    va_end(arguments);
}

void cpir_log_error(const struct cpir_error *error)
{
    emit(LOG_ERR, error->text);
}
