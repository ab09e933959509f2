#include "owner/source/own_mounts.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "drive/config/drive_file.h"

#define TYPE_FIELD " - fuse.cpirfs "

/* Cuts the field at its end, and undoes the kernel's octal escapes. */
static void unescape_field(char *field)
{
    char *out = field;
    for (const char *in = field; *in != ' ' && *in != '\0'; in++, out++) {
        if (in[0] == '\\' && strspn(in + 1, "01234567") >= 3) {
            *out = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
            in += 3;
        } else {
            *out = *in;
        }
    }
    *out = '\0';
}

static bool is_other_drive(const char *path, const struct cpir_256 *public_key)
{
    struct stat status;
    struct cpir_drive drive = {0};
    struct cpir_error ignored;
    bool other = stat(path, &status) == 0 && S_ISREG(status.st_mode) &&
                 cpir_drive_load(path, &drive, &ignored) &&
                 !cpir_256_equal(&drive.public_key, public_key);
    cpir_drive_free(&drive);
    return other;
}

/* A line starts with two numbers and then MAJOR:MINOR. */
static dev_t device_in(char *line)
{
    unsigned long numbers[4];
    for (size_t i = 0; i < CPIR_COUNT(numbers); i++, line++)
        numbers[i] = strtoul(line, &line, 10);
    return makedev((unsigned)numbers[2], (unsigned)numbers[3]);
}

dev_t *cpir_own_mounts(const struct cpir_256 *public_key)
{
    size_t count = 0, capacity = 0, room = 0;
    dev_t *devices = cpir_grow(NULL, &capacity, 1, sizeof *devices);
    CPIR_FREED char *line = NULL;
    FILE *table = fopen("/proc/self/mountinfo", "re");
    while (table != NULL && getline(&line, &room, table) > 0) {
        char *source = strstr(line, TYPE_FIELD);
        if (source == NULL)
            continue;
        source += strlen(TYPE_FIELD);
        unescape_field(source);
        if (is_other_drive(source, public_key))
            continue;
        devices = cpir_grow(devices, &capacity, count + 2, sizeof *devices);
        devices[count++] = device_in(line);
    }
    if (table != NULL)
        fclose(table);
    devices[count] = 0;
    return devices;
}
