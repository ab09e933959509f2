/* The location of a remote store: a URL and its parameters. Nothing is opened. */
#include "fuzz.h"
#include "store/location.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *location = fuzz_text(input);
    CPIR_FREED char *region = NULL;
    CPIR_FREED char *ca_file = NULL;
    const struct cpir_parameter known[] = {{"region", &region, false}, {"ca_file", &ca_file, true}};
    CPIR_SCOPED(cpir_url_free) struct cpir_url url = {0};
    CPIR_SCOPED(cpir_url_free) struct cpir_url again = {0};
    struct cpir_error error;
    if (!cpir_location_split(location, known, CPIR_COUNT(known), &error) ||
        !cpir_location_url(location, &url, &error))
        return false;
    /* libcurl gets the text, so the text must mean what was checked. */
    EXPECT(cpir_url_parse(url.text, &again, &error) && strcmp(url.host, again.host) == 0);
    EXPECT(url.secure == again.secure && url.loopback == again.loopback);
    return true;
}
