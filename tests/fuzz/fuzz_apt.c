/* What apt sends to its method. */
#include "apt/request.h"
#include "apt/settings.h"
#include "apt/uri.h"
#include "fuzz.h"

static bool take_settings(struct cpir_apt_message *message, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_apt_settings_free) struct cpir_apt_settings settings;
    if (!cpir_apt_settings_take(&settings, message, error))
        return false;
    CPIR_FREED char *directory = cpir_apt_state_directory(&settings);
    EXPECT(directory[0] == '/');
    return true;
}

static bool take_request(struct cpir_apt_message *message, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_apt_request_free) struct cpir_apt_request request;
    if (!cpir_apt_request_take(&request, message, error))
        return false;
    EXPECT(strchr(request.uri, '\n') == NULL && strchr(request.filename, '\n') == NULL);
    CPIR_FREED char *path = cpir_apt_path_of_uri(request.uri, true, error);
    EXPECT(path == NULL || path[0] == '/');
    return path != NULL;
}

bool fuzz(struct cpir_bytes input)
{
    FILE *stream = fopen(fuzz_file("", input), "r");
    EXPECT(stream != NULL);
    struct cpir_error error;
    bool ok = true;
    for (unsigned code = 1; ok && code != 0;) {
        CPIR_SCOPED(cpir_apt_message_free) struct cpir_apt_message message;
        ok = cpir_apt_receive(stream, &message, &error);
        code = message.code;
        if (ok && code != 0)
            ok = (code == CPIR_APT_CONFIGURATION ? take_settings : take_request)(&message, &error);
    }
    fclose(stream);
    return ok;
}
