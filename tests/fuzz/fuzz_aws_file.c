/* An AWS config or credentials file. */
#include "fuzz.h"
#include "store/aws_file.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_aws_file_free) struct cpir_aws_file file = {0};
    struct cpir_error error;
    if (!cpir_aws_file_parse(input, &file, &error))
        return false;
    const char *section = cpir_aws_section(&file, "profile", "a b", true);
    CPIR_FREED char *region = cpir_aws_value(&file, section, NULL, "region");
    CPIR_FREED char *style = cpir_aws_value(&file, section, "s3", "addressing_style");
    EXPECT(region == NULL || (region[0] != '\0' && region[0] != ' '));
    EXPECT(style == NULL || strchr(style, '\n') == NULL);
    return true;
}
