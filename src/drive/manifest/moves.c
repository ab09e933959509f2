#include "drive/manifest/moves.h"

#include <jansson.h>
#include <stdlib.h>

#include "base/log.h"

#define SALT_SIZE sizeof(struct cpir_256)
#define PURPOSE "cpirfs 1 backends"

bool cpir_address_parse(const char *url, const char *pin, struct cpir_address *address,
                        struct cpir_error *error)
{
    CPIR_SCOPED(cpir_url_free) struct cpir_url parsed = {0};
    CPIR_FREED char *parsed_pin = NULL;
    if (!cpir_url_parse(url, &parsed, error) ||
        (pin != NULL && !cpir_pin_parse(pin, &parsed_pin, error)))
        return false;
    if (pin != NULL && !parsed.secure)
        return CPIR_FAIL(error, "%s cannot have a pin, which needs https://", parsed.text);
    if (strlen(parsed.text) > CPIR_LONGEST_ADDRESS)
        return CPIR_FAIL(error, "the URL is longer than %d bytes", CPIR_LONGEST_ADDRESS);
    /* Readers decide by looking at it, so it must look like what it is. */
    for (const char *at = parsed.text; *at != '\0'; at++)
        if (*at <= ' ' || *at > '~')
            return CPIR_FAIL(error, "%s is not plain ASCII; write its host as xn--...",
                             parsed.text);
    *address = (struct cpir_address){0};
    snprintf(address->url, sizeof address->url, "%s", parsed.text);
    snprintf(address->pin, sizeof address->pin, "%s", pin != NULL ? parsed_pin : "");
    return true;
}

char *cpir_address_text(const struct cpir_address *address, const struct cpir_drive *drive,
                        unsigned share)
{
    const char *how = address->pin[0] != '\0'      ? " with the pin "
                      : drive->pins[share] != NULL ? " without a pin"
                                                   : "";
    return cpir_format("%s%s%s", address->url, how, address->pin);
}

bool cpir_address_is_news(const struct cpir_address *address, const struct cpir_drive *drive,
                          unsigned share)
{
    return address->url[0] != '\0' && drive->backends[share].text != NULL &&
           (strcmp(address->url, drive->backends[share].text) != 0 ||
            strcmp(address->pin, drive->pins[share] != NULL ? drive->pins[share] : "") != 0);
}

bool cpir_moves_seal(const struct cpir_moves *moves, const struct cpir_256 *read_key,
                     struct cpir_buffer *sealed, struct cpir_error *error)
{
    json_auto_t *list = json_array();
    for (int share = 0; share < CPIR_MAX_SHARES; share++) {
        const struct cpir_address *address = &moves->of[share];
        if (address->url[0] != '\0')
            json_array_append_new(list,
                                  json_pack("{s:i, s:s, s:s*}", "share", share, "url", address->url,
                                            "pin", address->pin[0] != '\0' ? address->pin : NULL));
    }
    cpir_buffer_free(sealed);
    if (json_array_size(list) == 0)
        return true;
    size_t size = json_dumpb(list, NULL, 0, JSON_COMPACT);
    if (!cpir_buffer_alloc(sealed, SALT_SIZE + size + CPIR_SEAL_TAG_SIZE, error))
        return false;
    struct cpir_256 salt = cpir_256_random(), key = cpir_derive(read_key, &salt, PURPOSE);
    memcpy(sealed->data, &salt, SALT_SIZE);
    json_dumpb(list, (char *)sealed->data + SALT_SIZE, size, JSON_COMPACT);
    cpir_seal(&key, sealed->data + SALT_SIZE, size);
    return true;
}

bool cpir_moves_decode(struct cpir_bytes json, struct cpir_moves *moves, struct cpir_error *error)
{
    *moves = (struct cpir_moves){0};
    json_auto_t *list =
        json_loadb((const char *)json.data, json.size, JSON_REJECT_DUPLICATES, NULL);
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_int_t share = 0;
        const char *url = NULL, *pin = NULL;
        if (json_unpack(json_array_get(list, i), "{s:I, s:s, s?s}", "share", &share, "url", &url,
                        "pin", &pin) != 0 ||
            (uint64_t)share >= CPIR_MAX_SHARES || moves->of[share].url[0] != '\0')
            return CPIR_FAIL(error, "one is malformed");
        if (!cpir_address_parse(url, pin, &moves->of[share], error))
            return false;
    }
    return json_is_array(list) || CPIR_FAIL(error, "they are not a list");
}

static bool unseal(struct cpir_bytes sealed, const struct cpir_256 *read_key,
                   struct cpir_moves *moves, struct cpir_error *error)
{
    if (sealed.size < SALT_SIZE + CPIR_SEAL_TAG_SIZE)
        return CPIR_FAIL(error, "they are cut short");
    struct cpir_256 salt;
    memcpy(&salt, sealed.data, SALT_SIZE);
    struct cpir_256 key = cpir_derive(read_key, &salt, PURPOSE);
    CPIR_FREED uint8_t *plain = cpir_alloc(sealed.size, 1);
    memcpy(plain, sealed.data + SALT_SIZE, sealed.size - SALT_SIZE);
    size_t size = sealed.size - SALT_SIZE - CPIR_SEAL_TAG_SIZE;
    return (cpir_unseal(&key, plain, size) ||
            CPIR_FAIL(error, "the read key does not open them")) &&
           cpir_moves_decode((struct cpir_bytes){plain, size}, moves, error);
}

bool cpir_moves_open(struct cpir_bytes sealed, const struct cpir_256 *read_key,
                     struct cpir_moves *moves, struct cpir_error *error)
{
    *moves = (struct cpir_moves){0};
    return sealed.size == 0 || unseal(sealed, read_key, moves, error) ||
           CPIR_FAIL_IN(error, "the backends' new addresses");
}

bool cpir_moves_apply(const struct cpir_moves *moves, struct cpir_drive *drive, bool proxied,
                      struct cpir_error *error)
{
    for (unsigned share = 0; share < drive->n; share++) {
        const struct cpir_address *address = &moves->of[share];
        if (address->url[0] == '\0')
            continue;
        cpir_url_free(&drive->backends[share]);
        free(drive->pins[share]);
        drive->pins[share] = address->pin[0] != '\0' ? cpir_copy_string(address->pin) : NULL;
        if (!cpir_url_parse(address->url, &drive->backends[share], error))
            return false;
    }
    if (!cpir_drive_check_privacy(drive, proxied, error))
        return false;
    unsigned count = 0;
    for (unsigned i = 0; i < drive->n; i++)
        count += moves->of[i].url[0] != '\0';
    if (count > 1)
        cpir_log_warning(
            "%u backends change at once: if one party runs two of them, it can learn what is read",
            count);
    return true;
}
