#include "cli/reader/files_from.h"

bool cpir_flags_take_files_from(const struct cpir_flags *flags, char **options,
                                struct cpir_files_from *from, struct cpir_error *error)
{
    *from = (struct cpir_files_from){0};
    for (int flag; (flag = cpir_flags_next(flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == 'o')
            cpir_options_append(options, optarg);
        if (flag == CPIR_FLAG_FILES_FROM && from->file != NULL)
            return CPIR_FAIL(error, "--files-from is given twice; join the lists");
        if (flag == CPIR_FLAG_FILES_FROM)
            from->file = optarg;
        from->has_nuls |= flag == '0';
    }
    return !from->has_nuls || from->file != NULL || CPIR_FAIL(error, "--from0 needs --files-from");
}
